"""The money in a backtest's report, on orders whose costs were worked out by hand."""

from dataclasses import astuple

import polars as pl
import pytest

from kit import START, day, history_of
from shelfcast.backtest.money import CostModel
from shelfcast.backtest.run import BacktestResults
from shelfcast.contracts.events import Product
from shelfcast.engine.catalog import Catalog
from shelfcast.settings import Settings

MILK = Product(sku="milk", shelf_life=2, margin=3, holding_cost=0.1, return_cost=2)


def cost_model(sales, first=0, product=MILK, lead_time=0, **columns):
    rows = (
        {"date": day(n), "sku": "milk", "quantity": units} | {k: v[n] for k, v in columns.items()}
        for n, units in enumerate(sales)
    )
    catalog = Catalog(Settings(lead_time=lead_time))
    catalog.apply(product)
    nothing = pl.DataFrame()
    return CostModel(BacktestResults(history_of(rows), catalog, START + first, 1, *[nothing] * 3))


def orders(*quantities):
    periods = range(START, START + len(quantities))
    return pl.DataFrame(
        {"period": periods, "sale_point": "main", "sku": "milk", "quantity": quantities}
    )


def test_lost_margin_holding_and_waste_are_counted_by_the_rules_of_the_closed_loop():
    # 7 are held; 3 of them expire and the 5 new ones are held; 4 are missed.
    costs = cost_model([3, 4, 9]).of_orders("", orders(10, 5, 0))
    assert astuple(costs)[1:] == pytest.approx((3 / 15, 4 / 16, 4 * 3, 12 * 0.1, 3 * 2, 3, 4))


def test_goods_that_last_a_day_are_not_charged_where_their_demand_is_unknown():
    buns = Product(sku="milk", margin=3, return_cost=2)
    assert cost_model([3, None, 9], product=buns).of_orders("", orders(4, 5, 8)).total == 2 + 3


def test_the_files_own_deliveries_start_with_the_stock_that_their_sales_imply():
    own = cost_model([4, 4], delivered=[0, 6]).of_own_deliveries()
    assert (own.lost_margin, own.holding) == (0, pytest.approx(0.2))
    assert cost_model([4, 4]).of_own_deliveries() is None


def test_the_moving_average_is_tuned_until_it_meets_a_steady_demand():
    tins = Product(sku="milk", margin=3, holding_cost=0.1)
    rule = cost_model([10] * 80, first=30, product=tins, lead_time=2).of_moving_average()
    assert rule.name == "1.0 x the average of 7 days"
    assert (rule.lost_margin, rule.holding) == (0, pytest.approx(0.1 * (20 + 10)))
