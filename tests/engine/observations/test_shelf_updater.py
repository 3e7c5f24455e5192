"""What counts as demand, and which SKUs are in the range."""

import pytest

from kit import EngineBench, report
from shelfcast.contracts.events import Product


def test_unmet_demand_counts_and_refunds_cannot_make_it_negative():
    bench = EngineBench()
    for offset in range(14):
        bench.report(report("shop", offset, sold={"bread": 6, "cake": -2}, unmet={"bread": 4}))
    assert (bench.mean(14), bench.mean(14, "cake")) == pytest.approx((10, 0), abs=0.6)


@pytest.mark.parametrize(
    "outage", [{"status": "shut"}, {"status": "silent"}, {"sold": {"bread": 0}}], ids=str
)
def test_a_sale_point_that_was_shut_teaches_nothing_and_still_gets_its_order(outage):
    bench = EngineBench(policy="median")
    bench.sell(range(14), bread=40)
    for offset in range(14, 44):
        bench.report(report("shop", offset, **outage))
    assert bench.order(44) == 40


def test_selling_nothing_is_no_surprise_for_a_small_seller():
    bench = EngineBench(policy="median", safety_factor=0)
    bench.sell(range(7), bread=2)
    bench.sell(range(7, 28), bread=0)
    assert bench.order(28) == 0


def test_what_is_not_mentioned_sold_nothing_and_gets_no_order_when_long_unseen():
    bench = EngineBench(policy="median", safety_factor=0, forget_after=30)
    bench.sell(range(7), bread=5, cake=5)
    bench.sell(range(7, 40), bread=5)
    assert bench.orders["shop", 28] == {"bread": 5, "cake": 0}
    assert bench.orders["shop", 40] == {"bread": 5}


def test_a_delisted_sku_leaves_the_order_at_once():
    bench = EngineBench()
    bench.sell(range(7), bread=5, cake=5)
    bench.announce(Product(sku="cake", delisted=True))
    assert list(bench.orders["shop", 7]) == list(bench.forecasts["shop", 7]) == ["bread"]


def test_fractions_stay_fractions_and_orders_are_whole():
    bench = EngineBench(policy="median")
    bench.sell(range(14), bread=2.6)
    assert bench.forecasts["shop", 14]["bread"][3] == pytest.approx(2.6, abs=0.01)
    assert bench.order(14) == 3
