"""What events mean: demand, sell-outs, shut days and the range."""

from datetime import date

import numpy as np
import pytest

from kit import START, EngineBench, day, report
from shelfcast.contracts.events import Campaign, Driver, Product, SalePoint
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.plan_arrays import plan_for
from shelfcast.engine.observations.observation import TotalRow, figures_from
from shelfcast.settings import Settings


def observed(has_till, *events, **columns):
    catalog = Catalog(Settings())
    for event in events:
        catalog.apply(event)
    made = report("shop", 0, **{name: {"a": figure} for name, figure in columns.items()})
    figures = figures_from(made.totals, made.skus, has_till, catalog)[:, 0]
    return None if np.isnan(figures[TotalRow.SOLD]) else figures[TotalRow.SOLD], bool(
        figures[TotalRow.SOLD_OUT]
    )


@pytest.mark.parametrize(
    ("has_till", "columns", "sold", "sold_out"),
    [
        (False, {"delivered": 10, "returned": 3}, 7, False),
        (False, {"delivered": 10, "returned": 0}, 10, True),
        (False, {"delivered": 10}, None, False),
        (False, {"delivered": 10, "returned": 12}, None, False),
        (True, {"delivered": 10}, 0, False),
        (True, {"sold": 6, "delivered": 10, "returned": 3}, 6, False),
        (True, {"sold": 10, "delivered": 10}, 10, True),
        (True, {"sold": 4, "sold_out": 1}, 4, True),
        (True, {"sold": 4, "stock": 0}, 4, True),
        (True, {"unrecorded": 1}, None, False),
    ],
)
def test_sales_and_sell_outs_follow_from_the_totals(has_till, columns, sold, sold_out):
    assert observed(has_till, **columns) == (sold, sold_out)


def test_goods_that_keep_do_not_sell_out_by_outselling_a_delivery():
    assert observed(True, Product(sku="a", shelf_life=9), sold=12, delivered=10) == (12, False)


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


def test_what_is_not_mentioned_sold_nothing_and_is_dropped_when_long_unseen():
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


@pytest.mark.parametrize(
    "sunday", [{"status": "shut"}, {"status": "silent"}, {"sold": {"bread": 0}}]
)
def test_a_weekday_that_is_regularly_shut_gets_no_delivery(sunday):
    bench = EngineBench(policy="median")
    for offset in range(28):
        bench.report(
            report("shop", offset, **(sunday if offset % 7 == 6 else {"sold": {"bread": 40}}))
        )
    assert (bench.order(27), bench.mean(27), bench.order(28)) == (0, 0, 40)


def test_two_shut_tuesdays_in_a_row_do_not_stop_tuesdays_deliveries():
    bench = EngineBench(policy="median")
    for offset in range(29):
        bench.sell([offset], bread=0 if offset in (15, 22) else 40)
    assert bench.order(29) == 40


def test_holidays_are_learned_and_easter_is_followed():
    bench = EngineBench(
        SalePoint(sale_point="shop", country="DE"), policy="median", refit_every=999
    )
    first, last = (date(2025, 4, 1).toordinal() - START), (date(2026, 4, 5).toordinal() - START)
    for offset in range(first, last + 1):
        bench.sell([offset], bread=0 if day(offset) == date(2025, 4, 18) else 40)
    good_friday = date(2026, 4, 3).toordinal() - START
    assert (bench.order(good_friday), bench.order(good_friday + 3)) == (0, 40)


def test_the_campaign_that_began_last_wins_and_a_cancelled_one_is_gone():
    catalog = Catalog(Settings())
    long = {"id": "long", "skus": ["a", "b"], "first": day(-9), "last": day(9)}
    short = {"id": "short", "skus": ["a"], "first": day(0), "last": day(0), "sale_points": ["x"]}
    for event in (
        Product(sku="b", price=5, competitors=["a"], other_sizes=["a"]),
        Campaign(**short, price=1),
        Campaign(**long, price=3, promotion="sale"),
        Driver(name="rain", period=day(0), value=2, sale_points=["y"]),
        Driver(name="rain", period=day(0), value=7),
    ):
        catalog.apply(event)

    def plan():
        return plan_for(catalog, START, ["x", "y"], [np.array(["a", "b"], object)] * 2, [1, 1])

    assert plan().price.tolist() == [1, 3, 3, 3]
    assert plan().rival_promotion.tolist() == ["none", "sale"] * 2
    assert plan().other_size_on_offer.tolist() == [False, True] * 2
    assert plan().drivers["rain"].tolist() == [7, 7, 2, 2]
    catalog.apply(Campaign(**long, cancelled=True))
    assert plan().promotion.tolist() == ["none"] * 4
    assert plan().price[[0, 1]].tolist() == [1, 5]
