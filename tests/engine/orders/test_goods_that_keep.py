"""Orders of goods that keep: what is on its way, packs, limits, days, supply and reasons."""

import dataclasses
from datetime import UTC, datetime

import numpy as np
import pytest
from msgspec.structs import replace

from kit import START, EngineBench, day, history_of, report
from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.backtest.money import CostModel
from shelfcast.backtest.run import run_backtest
from shelfcast.contracts.events import Depot, Product, SalePoint, Supply
from shelfcast.contracts.planning import Estimate
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand
from shelfcast.engine.orders.dispatcher import Dispatcher
from shelfcast.engine.store import get_one
from shelfcast.settings import Settings

TINS = {"sku": "tins", "margin": 1, "holding_cost": 0.05}


def shop(*events, stock=0, days=28, shops=("shop",), **settings):
    """It has sold about ten tins a day up to a Sunday, and has ordered only since."""
    bench = EngineBench(*events or [Product(**TINS)], **settings)
    for offset in range(days):
        count = {"stock": {"tins": stock}} if offset == days - 1 and stock else {}
        sold = {"tins": [8, 12, 10, 9, 11][offset % 5]}
        reports = [report(name, offset, sold=sold, **count) for name in shops]
        bench.report(*(dataclasses.replace(each, history=offset < days - 1) for each in reports))
    return bench


def test_what_is_stated_to_be_on_its_way_revises_the_newest_order():
    bench = shop(stock=10, lead_time=2)
    alone = bench.order(30, "tins")
    bench.expect(report("shop", 29, delivered={"tins": 18}))
    assert 5 <= alone - bench.order(30, "tins") <= 9  # about ten of them sell before it comes
    bench.expect(report("shop", 28, delivered={"tins": 100}))
    assert bench.order(30, "tins") == 0


def test_a_stated_delivery_takes_the_place_of_the_order_for_its_period():
    bench = shop(stock=40, lead_time=1)
    bench.sell([28], tins=10)
    bench.sell([29], tins=10)
    bench.sell([30], tins=10)
    placed, newest = bench.order(31, "tins"), bench.order(32, "tins")
    bench.expect(report("shop", 31, delivered={"tins": placed}))
    assert bench.order(32, "tins") == newest
    bench.expect(report("shop", 31, delivered={"tins": placed + 6}))
    assert (bench.order(31, "tins"), bench.order(32, "tins")) == (
        placed,
        pytest.approx(newest - 6, abs=1),
    )


def test_an_unknown_sku_on_its_way_is_an_exception():
    bench = shop(lead_time=2)
    bench.expect(report("shop", 29, delivered={"tnis": 18}))
    (notice,) = bench.engine.notices
    assert (notice.kind, notice.sku, notice.period) == ("unknown-sku", "tnis", day(29))


@pytest.mark.parametrize(
    "products",
    [
        [Product(**TINS, replaces="cans")],
        [Product(**TINS), Product(sku="cans", counts_as="tins")],
    ],
    ids=["former", "equivalent"],
)
def test_what_is_on_its_way_under_another_code_revises_the_order_too(products):
    bench = shop(*products, stock=10, lead_time=2)
    alone = bench.order(30, "tins")
    bench.expect(report("shop", 29, delivered={"cans": 18}))
    assert bench.order(30, "tins") < alone
    assert bench.kinds() == []


def test_a_short_supply_is_made_up_by_the_next_order():
    bench = shop(Product(**TINS, minimum=40), stock=30, lead_time=1)
    bench.sell([28], tins=10)
    first, second = bench.order(29, "tins"), bench.order(30, "tins")
    bench.announce(Supply(depot="main", sku="tins", period=day(29), quantity=first - 8))
    assert bench.order(29, "tins") == first - 8
    assert bench.order(30, "tins") == pytest.approx(second + 8, abs=1)


def test_a_short_supply_goes_to_the_shelf_that_will_be_empty():
    bench = shop(shops=("a", "b"), lead_time=1)
    bench.expect(report("a", 28, delivered={"tins": 19}))
    bench.announce(Supply(depot="main", sku="tins", period=day(29), quantity=8))
    assert [bench.order(29, "tins", name) for name in "ab"] == [0, 8]
    assert bench.line(29, "tins", "b").sell_out_chance > 0.5


def test_a_pack_of_over_twice_the_need_is_still_sent():
    assert shop(Product(**TINS, pack=48)).order(28, "tins") == 48
    assert shop(Product(**TINS, pack=48), stock=20).order(28, "tins") == 0
    assert shop(Product(sku="tins", shelf_life=90, pack=48)).order(28, "tins") == 48


def test_limits_hold_for_what_is_there_after_the_delivery():
    assert shop(Product(**TINS, minimum=30), stock=4).order(28, "tins") == 26
    assert shop(Product(**TINS, maximum=9), stock=4).order(28, "tins") == 5


def test_an_order_lasts_until_the_next_day_on_which_a_delivery_can_be_taken():
    def monday(**more):
        days = SalePoint(sale_point="shop", delivery_days=["mon", "thu"], **more)
        return shop(Product(**TINS), days).line(28, "tins").forecast

    assert monday() == pytest.approx(30, abs=3)
    assert monday(closed=[day(29)]) == pytest.approx(20, abs=2)
    assert monday(closed=[day(31)]) == pytest.approx(60, abs=6)
    assert monday(closed=[day(28)]) == 0


def test_a_dearer_waste_or_holding_gives_a_smaller_order():
    def order(**costs):
        weekly = SalePoint(sale_point="shop", delivery_days=["mon"])
        return shop(Product(sku="tins", margin=1, shelf_life=7, **costs), weekly).order(28, "tins")

    assert order(return_cost=0.1) > order(return_cost=3) > order(return_cost=3, holding_cost=0.3)


def test_price_and_cost_stand_in_for_a_margin():
    implied = shop(Product(sku="tins", price=3, cost=2, holding_cost=0.9)).order(28, "tins")
    assert implied == shop(Product(sku="tins", margin=1, holding_cost=0.9)).order(28, "tins")
    assert implied < shop(Product(sku="tins", holding_cost=0.9)).order(28, "tins")


def test_a_line_says_why():
    line = shop(Product(**TINS, shelf_life=2, return_cost=0.5, minimum=40), stock=5).line(
        28, "tins"
    )
    assert (line.quantity, line.stock, line.rule, line.sell_out_chance) == (35, 5, "minimum", 0)
    assert line.waste == pytest.approx(40 - 2 * 10, abs=2)
    assert line.cost == pytest.approx(0.5 * line.waste + 0.05 * 30, abs=0.1)


def test_so_does_that_of_goods_that_last_a_day():
    line = shop(Product(sku="tins", service_level=0.7)).line(28, "tins")
    assert line.sell_out_chance == pytest.approx(0.3, abs=0.12)
    assert 0 < line.waste < 3
    assert line.cost is None


def test_an_override_still_moves_a_final_order():
    bench = shop(Product(**TINS), Depot(depot="main", cutoff="04:00"), stock=5)
    engine = bench.engine
    Dispatcher(engine.catalog, engine.store, datetime(2030, 1, 1, tzinfo=UTC)).reconsider(False)
    about = {"sku": "tins", "sale_point": "shop", "period": day(28)}
    bench.announce(Estimate(id="e", author="planner", quantity=60, **about))
    assert bench.placed["shop", 28].final
    assert 55 <= bench.order(28, "tins") < 100


def test_a_demand_that_was_stored_without_an_outlook_is_still_ordered_net_of_stock():
    bench = shop(stock=4)
    store = bench.engine.store
    demand = get_one(store, DeliveryDemand, "main", START + 28, "shop")
    rows = demand.rows.copy()
    rows[-13:] = 10
    store.put(("main", START + 28, "shop"), replace(demand, rows=rows, outlook=None))
    dispatcher = Dispatcher(bench.engine.catalog, store)
    dispatcher.reconsider(terms_changed=True)
    assert dispatcher.result.orders[0].order.quantity.tolist() == [6]


def closed_loop(**terms):
    random = np.random.default_rng(3)
    skus = [f"sku-{n}" for n in range(30)]
    history = history_of(
        {"date": day(offset), "sku": sku, "quantity": random.negative_binomial(3, 0.3)}
        for offset in range(150)
        for sku in skus
    )
    engine = InProcessEngine(Settings(lead_time=1, refit_every=200))
    engine.announce(Product(sku=sku, shelf_life=2, **terms) for sku in skus)
    return run_backtest(engine, history, START + 70, closed_loop=True)


@pytest.mark.parametrize("target", [0.05, 0.25])
def test_waste_is_steered_to_its_target(target):
    results = closed_loop(target_returns=target)
    assert CostModel(results).of_orders("", results.orders).returns == pytest.approx(
        target, abs=0.02
    )


def test_a_service_level_is_the_share_of_periods_with_enough():
    results = closed_loop(service_level=0.9)
    rows = results.history.rows.join(
        results.orders.rename({"quantity": "order"}), ["period", "sku"]
    )
    enough = []
    for _, series in rows.sort("period").group_by("sku"):
        old = 0
        for demand, order in series.select("quantity", "order").rows():
            enough.append(demand <= old + order)
            old = max(order - max(demand - old, 0), 0)
    assert np.mean(enough) == pytest.approx(0.9, abs=0.035)
