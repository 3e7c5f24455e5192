"""Lines that planners set, and approvals."""

import msgspec
import pytest

from kit import START, EngineBench, day, report
from shelfcast.contracts.events import Product, SalePoint, Supply
from shelfcast.contracts.messages import LineChange
from shelfcast.contracts.planning import Approval, Estimate, OrderChange
from shelfcast.engine.catalog.order_schedule import last_period_to_order
from shelfcast.engine.open_period.rolling_plan import depot_plan

SHOPS = {"a": 10, "b": 20, "c": 70}
APPROVAL = Approval(depot="main", period=day(14), author="planner")


def trading(*events, **settings):
    bench = EngineBench(*events, **{"policy": "median"} | settings)
    for offset in range(14):
        bench.report(
            *(report(n, offset, sold={"bread": sold, "cake": 5}) for n, sold in SHOPS.items())
        )
    return bench


@pytest.fixture(params=["open", "approved"])
def bench(request):
    bench = trading()
    if request.param == "approved":
        bench.announce(APPROVAL)
    return bench


def change(units, sale_point="a", sku="bread", offset=14):
    """None withdraws it."""
    about = {"sale_point": sale_point, "sku": sku, "period": day(offset), "author": "planner"}
    return OrderChange(**about, quantity=units, reason="a fair", withdrawn=units is None)


def supply(units):
    return Supply(depot="main", sku="bread", period=day(14), quantity=units)


def bread(bench):
    return [bench.order(14, "bread", name) for name in SHOPS]


def test_a_line_gets_exactly_its_units_and_nothing_else_moves(bench):
    bench.announce(change(150))
    line = bench.line(14, "bread", "a")
    assert (line.quantity, line.rule, line.forecast) == (150, "planner", 10)
    assert line.change == LineChange(10, "planner", "a fair")
    assert bench.line(14, "cake", "a").change is None
    assert (bread(bench), bench.order(14, "cake", "a")) == ([150, 20, 70], 5)


def test_after_two_changes_a_withdrawal_gives_the_line_back_as_it_was(bench):
    before = bench.line(14, "bread", "a")
    bench.announce(change(150))
    bench.announce(change(0))
    assert (bench.order(14, "bread", "a"), bench.line(14, "bread", "a").change.system) == (0, 10)
    bench.announce(change(None))
    assert bench.line(14, "bread", "a") == before


@pytest.mark.parametrize("units", [30, 60, 100, 140])
@pytest.mark.parametrize("supply_is_first", [True, False])
def test_a_supply_is_shared_around_a_set_line(bench, units, supply_is_first):
    without = trading()
    without.announce(supply(units))
    for event in [supply(units), change(30)][:: 1 if supply_is_first else -1]:
        bench.announce(event)
    assert (bread(bench)[0], sum(bread(bench))) == (30, units)
    assert bench.line(14, "bread", "a").change.system == bread(without)[0]
    assert bench.kinds() == []
    bench.announce(change(None))
    assert sum(bread(bench)) == units
    assert bread(bench) == bread(without)


def test_too_little_supply_serves_subscribers_then_the_planner_and_says_so(bench):
    limits = {"b": {"subscribers": 8}, "c": {"minimum": 50}}
    described = [{"sale_point": name, "limits": {"bread": own}} for name, own in limits.items()]
    bench.announce(*msgspec.convert(described, list[SalePoint]), change(30), supply(20))
    assert bread(bench) == [12, 8, 0]
    assert bench.line(14, "bread", "a").rule == "supply"
    assert bench.engine.notices[-1].cause == (
        "subscribers, planners' lines and minimums need 88 units; the supply is 20"
    )


def test_a_set_line_beats_limits_and_an_override_and_follows_a_new_pack():
    bench = trading(Product(sku="bread", maximum=12))
    about = {"sku": "bread", "period": day(14), "sale_point": "a"}
    bench.announce(change(40), Estimate(id="1", author="planner", quantity=3, **about))
    assert (bench.order(14, "bread", "a"), bench.line(14, "bread", "a").change.system) == (40, 3)
    bench.announce(Product(sku="bread", pack=6))
    assert bench.order(14, "bread", "a") == 42


def test_a_change_that_comes_first_shows_in_the_plan_and_then_in_the_order():
    bench = trading(change(99, offset=15))
    engine = bench.engine
    plan = depot_plan(engine.rolling_forecast.forecaster, engine.store_of, "main", 2)
    assert [order.quantity[0] for order in plan if order.sale_point == "a"] == [99, 10]
    bench.sell([14], "a", bread=10, cake=5)
    assert bench.orders["a", 15] == {"bread": 99, "cake": 5}


def test_a_change_follows_its_product_to_a_new_code():
    bench = trading()
    bench.announce(change(99), Product(sku="loaf", replaces="bread"))
    assert bench.orders["a", 14] == {"loaf": 99, "cake": 5}
    bench.announce(change(None, sku="loaf"))
    assert bench.orders["a", 14] == {"loaf": 10, "cake": 5}


def test_more_of_goods_that_keep_now_means_less_in_the_next_order():
    bench = trading(Product(sku="bread", shelf_life=30), lead_time=1)
    assert bench.order(15, "bread", "c") > 0
    bench.announce(change(1000, "c"))
    assert (bench.order(14, "bread", "c"), bench.order(15, "bread", "c")) == (1000, 0)


def test_units_may_be_set_for_a_day_with_no_delivery():
    bench = trading(SalePoint(sale_point="a", delivery_days=["tue"]))
    assert bench.line(14, "bread", "a").rule == "no-delivery"
    bench.announce(change(7))
    assert bench.orders["a", 14] == {"bread": 7, "cake": 0}


def test_a_change_with_no_line_is_an_exception(bench):
    bench.announce(change(4, sku="pie"))
    assert bench.kinds() == ["no-such-line"]
    assert bench.orders["a", 14] == {"bread": 10, "cake": 5}


def test_approved_orders_are_final_and_ignore_new_facts_and_terms():
    bench = trading()
    review = Approval(depot="main", period=day(14), author="planner", status="review")
    bench.announce(review)
    assert not bench.placed["a", 14].final
    bench.announce(change(15), APPROVAL, review)
    assert [bench.placed[name, 14].final for name in SHOPS] == [True] * 3

    bench.report(report("a", 7, sold={"bread": 500, "cake": 500}))
    bench.announce(Product(sku="cake", minimum=30))
    bench.announce(change(16))
    assert bench.orders["a", 14] == {"bread": 16, "cake": 5}
    assert bench.line(14, "bread", "a").change.system == 10
    bench.sell([14], "a", bread=10, cake=5)
    assert not bench.placed["a", 15].final


@pytest.mark.parametrize(("clock", "last"), [("wall", 16), ("events", 14)])
def test_on_the_wall_clock_orders_are_made_as_far_as_a_planner_has_asked(clock, last):
    catalog = EngineBench(clock=clock).engine.catalog
    catalog.apply(Approval(depot="main", period=day(16), author="planner", status="review"))
    assert last_period_to_order(catalog, "a", START + 13) == START + last
    assert last_period_to_order(catalog, "a", START + 20) == START + 21


def test_a_depot_is_told_when_its_final_order_moves_to_another(bench):
    was_final = bench.placed["a", 14].final
    bench.announce(SalePoint(sale_point="a", depot="north"))
    assert bench.placed["a", 14].depot == "north"
    notices = bench.engine.notices
    moved = [(each.depot, each.sale_point) for each in notices if each.kind == "order-moved"]
    assert moved == ([("main", "a")] if was_final else [])
