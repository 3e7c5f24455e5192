"""Supply, cut-offs and manifests."""

from datetime import UTC, datetime, time

import pytest

from kit import START, EngineBench, day, report
from shelfcast.contracts.events import Depot, Product, SalePoint, Supply
from shelfcast.contracts.planning import Estimate
from shelfcast.engine.orders.dispatcher import Dispatcher
from shelfcast.engine.orders.manifest import manifest

SHOPS = {"a": 10, "b": 20, "c": 70}


@pytest.fixture
def bench():
    bench = EngineBench(policy="median")
    for offset in range(14):
        bench.report(
            *(report(n, offset, sold={"bread": sold, "cake": 5}) for n, sold in SHOPS.items())
        )
    return bench


def bread(bench):
    return [bench.order(14, "bread", name) for name in SHOPS]


def supply(units):
    return Supply(depot="main", sku="bread", period=day(14), quantity=units)


@pytest.mark.parametrize("units", [0, 1, 37, 100, 180])
def test_orders_add_up_to_the_supply_and_other_skus_stay(bench, units):
    bench.announce(supply(units))
    assert sum(bread(bench)) == units
    assert sorted(bread(bench)) == bread(bench)
    assert bench.order(14, "cake", "a") == 5


def test_supply_that_comes_first_is_shared_again_as_sale_points_report(bench):
    bench.announce(Supply(depot="main", sku="bread", period=day(15), quantity=80))
    for name, sold in SHOPS.items():
        bench.report(report(name, 14, sold={"bread": sold}))
    assert sum(bench.order(15, "bread", name) for name in SHOPS) == 80


def test_minimums_that_cannot_be_met_and_a_wild_surplus_are_reported(bench):
    bench.announce(Product(sku="bread", minimum=4, pack=2), supply(9))
    assert sum(bread(bench)) == 8
    bench.announce(supply(100_000))
    assert set(bench.kinds()) == {"short-supply", "surplus"}
    assert (
        bench.engine.notices[0].cause == "subscribers and minimums need 12 units; the supply is 9"
    )


def pass_time(bench, hour):
    dispatcher = Dispatcher(
        bench.engine.catalog, bench.engine.store, datetime.combine(day(14), time(hour), UTC)
    )
    dispatcher.reconsider(terms_changed=False)
    return [order.final for order, _ in dispatcher.result.orders if order.period == START + 14]


def test_after_the_cutoff_only_supply_or_a_planner_changes_an_order(bench):
    bench.announce(Depot(depot="main", cutoff="04:00", timezone="Europe/Berlin"))
    assert pass_time(bench, 2) == []
    assert pass_time(bench, 3) == [True] * 3

    bench.report(report("a", 7, sold={"bread": 500, "cake": 500}))
    bench.announce(Product(sku="cake", minimum=30))
    assert bench.mean(14, "cake", "a") > 100
    assert bench.orders["a", 14] == {"bread": 10, "cake": 5}

    about = {"sku": "bread", "period": day(14), "sale_point": "b"}
    bench.announce(Estimate(id="1", author="planner", quantity=33, **about))
    assert bread(bench) == [10, 33, 70]
    bench.announce(supply(50))
    assert sum(bread(bench)) == 50
    assert [bench.order(14, "cake", name) for name in SHOPS] == [5, 5, 5]
    assert all(bench.placed[name, 14].final for name in SHOPS)


def test_a_manifest_totals_its_depots_orders_by_region_and_city(bench):
    coast = {"region": "coast", "city": "port"}
    bench.announce(SalePoint(sale_point="a", **coast), SalePoint(sale_point="b", **coast))

    def lines(depot):
        orders_and_final = Dispatcher(bench.engine.catalog, bench.engine.store).orders_of(
            depot, START + 14
        )
        message = manifest(bench.engine.catalog, depot, START + 14, *orders_and_final)
        return [(x.region, x.city, x.quantity) for x in message.lines if x.sku == "bread"]

    assert lines("main") == [(None, None, 70), ("coast", "port", 30)]
    bench.announce(SalePoint(sale_point="b", depot="south"))
    assert lines("main") == [(None, None, 70), ("coast", "port", 10)]
    assert lines("south") == [(None, None, 20)]


def test_new_terms_change_the_coming_order_and_not_the_last(bench):
    bench.announce(Product(sku="bread", minimum=15))
    assert (bench.order(13, "bread", "a"), bench.order(14, "bread", "a")) == (10, 15)
