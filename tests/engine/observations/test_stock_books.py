"""The books of goods that keep: expiry, sell-outs, counts and phantom stock."""

import numpy as np
import pytest
from msgspec.structs import replace

from kit import START, EngineBench, day, report
from shelfcast.contracts.events import Product
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.observations.observation import EXACT
from shelfcast.engine.observations.shelf_state import ShelfRow
from shelfcast.engine.store import get_one
from shelfcast.errors import ShelfcastError


def stocked(units, life=1000, days=14):
    """A shop that has sold ten tins a day, and has so many left of one delivery on the last."""
    bench = EngineBench(Product(sku="tins", shelf_life=life))
    bench.sell(range(days - 1), tins=10, bread=20)
    trade(bench, days - 1, 10, delivered={"tins": units + 10})
    return bench


def trade(bench, offset, sold, **columns):
    bench.report(report("shop", offset, sold={"tins": sold, "bread": 20}, **columns))


def shelf(bench):
    return get_one(bench.engine.store, ForecastState, "shop").shelf


def on_hand(bench):
    return shelf(bench).rows[ShelfRow.ON_HAND, -1]


def lost(bench, offset, **columns):
    """The tins' lost sales in one more period."""
    bench.engine.report([report("shop", offset, **columns)])
    ((accuracy, _),) = bench.engine.rolling_forecast.advance().accuracies
    return accuracy.lost[-1]


@pytest.mark.parametrize("life", [2, 15, 16, 45])
def test_a_delivery_expires_at_the_end_of_its_shelf_life_however_long(life):
    bench = stocked(500, life)
    for offset in range(14, 13 + life - 1):
        trade(bench, offset, 1)
    assert on_hand(bench) == 500 - (life - 2)
    trade(bench, 13 + life - 1, 1, delivered={"tins": 7})
    assert on_hand(bench) == 7


def test_a_holding_cost_makes_goods_keep_unless_a_shelf_life_is_stated():
    assert Product(sku="a").shelf_life == 1
    assert Product(sku="a", holding_cost=0.1).shelf_life == 100_000
    assert Product(sku="a", holding_cost=0.1, shelf_life=1).shelf_life == 1


def test_selling_the_last_unit_is_a_sell_out_and_its_lost_sales_are_estimated():
    assert lost(stocked(4), 14, sold={"tins": 4}) == pytest.approx(6, abs=1)
    assert lost(stocked(5), 14, sold={"tins": 4}) == 0


def test_a_bare_shelf_loses_its_forecast_even_where_nothing_else_sold():
    assert lost(stocked(0), 14, sold={"tins": 0}) == pytest.approx(10, abs=1)


def test_demand_that_is_stated_to_be_complete_is_no_lower_bound():
    stated = {"sold": {"tins": 4}, "unmet": {"tins": 6}, "stock": {"tins": 0}}
    assert lost(stocked(4), 14, **stated) > 6.1
    assert lost(stocked(4), 14, **stated, sold_out={"tins": EXACT}) == 6


def test_a_shelf_that_expiry_has_emptied_did_not_sell_out():
    emptied = {"sold": {"tins": 4}, "returned": {"tins": 5}, "stock": {"tins": 0}}
    assert lost(stocked(9, life=2), 14, **emptied) == 0


@pytest.mark.parametrize(
    ("counted", "cause"),
    [(33, "33 counted, where the books had 40: 7 are missing"), (45, "5 were found"), (40, None)],
)
def test_a_count_wins_and_the_difference_is_reported(counted, cause):
    bench = stocked(50)
    trade(bench, 14, 10, stock={"tins": counted})
    assert on_hand(bench) == counted
    assert bench.kinds() == ["shrinkage"] * bool(cause)
    for notice in bench.engine.notices:
        assert cause in notice.cause
        assert (notice.sku, notice.period, notice.units) == ("tins", day(14), abs(counted - 40))


def test_a_first_count_without_reported_deliveries_contradicts_nothing():
    bench = EngineBench(Product(sku="tins", shelf_life=1000))
    trade(bench, 0, 10, stock={"tins": 70})
    assert (on_hand(bench), bench.kinds()) == (70, [])


def test_stock_that_stops_selling_asks_for_a_count_and_no_longer_lowers_the_forecast():
    bench = stocked(50, days=42)
    for offset in range(42, 44):
        trade(bench, offset, 0)
    assert bench.kinds() == []
    for offset in range(44, 70):
        trade(bench, offset, 0)
    (notice,) = bench.engine.notices
    assert (notice.kind, notice.period, notice.units) == ("phantom-stock", day(44), 50)
    assert "Count the shelf" in notice.cause
    assert bench.order(70, "tins") == 0

    trade(bench, 70, 0, stock={"tins": 0})
    assert bench.kinds() == ["phantom-stock", "shrinkage"]
    assert bench.order(71, "tins") >= 10


def test_a_slow_seller_is_not_taken_for_phantom_stock():
    bench = EngineBench(Product(sku="tins", shelf_life=1000))
    trade(bench, 0, 1, delivered={"tins": 500})
    for offset, sold in enumerate(np.random.default_rng(0).poisson(0.3, 150), 1):
        trade(bench, offset, sold)
    assert bench.kinds() == []


def test_a_shelf_of_format_1_keeps_its_stock_and_its_ages():
    now = shelf(stocked(50))
    by_age = np.zeros((14, 2), np.float32)
    by_age[[0, 3], 1] = 20, 25
    rows = np.vstack([now.rows[: ShelfRow.ON_HAND + 1], by_age, now.rows[len(ShelfRow) :]])
    upgraded = replace(now, rows=rows, lots=None, format=1).upgraded()
    assert np.array_equal(upgraded.rows, now.rows, equal_nan=True)
    periods, units = upgraded.lots[:, :, 1]
    assert ((periods - START).tolist(), units.tolist()) == ([13, 10, -1], [20, 25, 5])
    with pytest.raises(ShelfcastError, match="format 99"):
        replace(now, format=99).upgraded()
