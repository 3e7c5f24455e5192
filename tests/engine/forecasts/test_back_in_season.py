"""SKUs whose off-season has no rows: when they get lines, and what is kept of them meanwhile."""

from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from engine.december import December, offset
from engine.planning import estimate
from kit import START, Deployment, EngineBench, day, report
from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.backtest.run import run_backtest
from shelfcast.contracts.events import Product, SalePoint
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.store import get_one
from shelfcast.files import read_history
from shelfcast.forecasting import MODELS
from shelfcast.history.sales_history import SalesHistory

LAST_SEASON = range(offset(2026, 12, 1), offset(2027, 1, 1))
AUTUMN = offset(2027, 10, 1)
FIRST = offset(2027, 12, 1)


@pytest.fixture(autouse=True)
def december(monkeypatch):
    monkeypatch.setitem(MODELS, December.name, December)


def shop_until(stop, *events, all_year=("bread",), **settings):
    """It sold stollen and cake last December, and has not named them since."""
    bench = EngineBench(*events, **{"model": "december"} | settings)
    for each in range(LAST_SEASON.start, stop):
        sold = dict.fromkeys(all_year, 10)
        if each in LAST_SEASON:
            sold |= {"stollen": 40, "cake": 30}
        bench.report(replace(report("shop", each, sold=sold), history=each < stop - 5))
    return bench


def state(bench):
    return get_one(bench.engine.store, ForecastState, "shop")


def test_out_of_season_a_sku_has_no_line_despite_its_minimum_and_learns_its_zeros():
    bench = shop_until(AUTUMN, Product(sku="stollen", minimum=3))
    assert bench.orders["shop", AUTUMN] == {"bread": 10}
    assert list(bench.forecasts["shop", AUTUMN]) == ["bread"]
    assert state(bench).shelf.skus.tolist() == ["bread", "cake", "stollen"]
    assert state(bench).model_state[1].tolist() == [304] * 3


@pytest.mark.parametrize("policy", ["newsvendor", "median"])
def test_its_first_order_goes_out_a_lead_time_before_the_season(policy):
    bench = shop_until(FIRST - 2, policy=policy, lead_time=2, horizon=3)
    assert bench.orders["shop", FIRST - 1] == {"bread": 10}
    assert bench.orders["shop", FIRST] == {"bread": 10, "stollen": 40}
    assert list(bench.forecasts["shop", FIRST - 1]) == ["bread"]
    assert bench.mean(FIRST, "stollen") == 40


def test_a_delivery_that_lasts_into_the_season_covers_its_first_days():
    """Monday's delivery lasts until Thursday, and the season begins on Wednesday."""
    keeps = Product(sku="stollen", shelf_life=30)
    bench = shop_until(FIRST - 2, keeps, SalePoint(sale_point="shop", delivery_days=["mon", "fri"]))
    assert bench.order(FIRST - 2, "stollen") == 80


def test_a_delivery_makes_it_carried_again():
    bench = shop_until(FIRST)
    bench.report(report("shop", FIRST, sold={"bread": 10}, delivered={"stollen": 40}))
    bench.sell(range(FIRST + 1, FIRST + 40), bread=10)
    assert bench.mean(FIRST + 40, "stollen") == 0.6


def test_a_sku_that_never_returns_has_no_line_and_is_dropped_after_a_year_and_six_weeks():
    bench = shop_until(FIRST)
    bench.sell(range(FIRST, LAST_SEASON.stop + 408), bread=10)
    assert not any("cake" in lines for lines in (*bench.orders.values(), *bench.forecasts.values()))
    assert "cake" in state(bench).shelf.skus
    bench.sell([LAST_SEASON.stop + 408], bread=10)
    assert state(bench).shelf.skus.tolist() == ["bread"]


def test_a_forecast_that_is_still_falling_does_not_bring_a_sku_back():
    bench = EngineBench(model="seasonal", forget_after=7)
    bench.sell(range(60), bread=5, cake=40)
    bench.sell(range(60, 67), bread=5)
    assert list(bench.orders["shop", 67]) == ["bread"]


def test_a_delisted_sku_does_not_come_back():
    bench = shop_until(FIRST)
    bench.announce(Product(sku="stollen", delisted=True))
    assert list(bench.orders["shop", FIRST]) == list(bench.forecasts["shop", FIRST]) == ["bread"]
    bench.sell([FIRST], bread=10)
    assert "stollen" not in state(bench).shelf.skus


def test_an_override_brings_it_back_for_its_own_period():
    bench = shop_until(AUTUMN, horizon=2, policy="median")
    bench.announce(estimate(AUTUMN, sku="cake", quantity=12))
    assert bench.orders["shop", AUTUMN] == {"bread": 10, "cake": 12}
    assert list(bench.forecasts["shop", AUTUMN + 1]) == ["bread"]


def test_listing_it_brings_it_back_at_once():
    bench = shop_until(AUTUMN)
    bench.announce(Product(sku="cake", sale_points=["shop"], minimum=3))
    assert bench.orders["shop", AUTUMN] == {"bread": 10, "cake": 3}


def test_an_old_code_that_is_out_of_season_gives_way_to_its_successor():
    bench = shop_until(AUTUMN, all_year=("bun",))
    bench.sell(range(AUTUMN, AUTUMN + 80), bread=10)
    bench.announce(Product(sku="bread", replaces="cake"))
    assert bench.mean(AUTUMN + 80) == 10


@pytest.mark.parametrize(
    ("period", "sold", "counted"),
    [(AUTUMN, {}, []), (AUTUMN, {"cake": 2}, ["cake"]), (FIRST, {}, ["stollen"])],
)
def test_it_counts_in_accuracy_only_if_it_was_forecast_or_named(period, sold, counted):
    engine = shop_until(period).engine
    observation = report("shop", period, sold={"bread": 10} | sold).observation(engine.catalog)
    engine.rolling_forecast.receive([observation])
    ((accuracy, _),) = engine.rolling_forecast.advance().accuracies
    (record,) = accuracy.records()
    assert record.skus.tolist() == ["bread", *counted]
    assert record.figures.shape[1] == len(record.skus)


def test_a_sale_point_with_seasonal_goods_alone_gets_empty_orders_until_the_season():
    bench = EngineBench(model="december", target_returns=0.2)
    bench.sell(LAST_SEASON, stollen=8)
    bench.sell(range(LAST_SEASON.stop, FIRST))
    assert bench.orders["shop", FIRST - 1] == bench.forecasts["shop", FIRST - 1] == {}
    assert bench.mean(FIRST, "stollen") == 8
    assert bench.order(FIRST, "stollen") >= 8


def test_a_sale_point_that_is_shut_most_of_the_year_keeps_its_range():
    bench = EngineBench(model="december")
    bench.sell(LAST_SEASON, stollen=40)
    for each in range(LAST_SEASON.stop, FIRST):
        bench.report(report("shop", each, status="shut"))
    assert bench.order(FIRST, "stollen") == 40


def test_its_lines_do_not_depend_on_how_far_the_rest_of_the_batch_looks_ahead():
    bench = shop_until(FIRST - 3, SalePoint(sale_point="far", lead_time=5))
    bench.report(*(report(name, FIRST - 3, sold={"bread": 10}) for name in ("far", "shop")))
    assert list(bench.orders["shop", FIRST - 2]) == ["bread"]
    assert list(bench.forecasts["shop", FIRST - 2]) == ["bread"]


@pytest.mark.servers
def test_the_services_bring_it_back_as_the_backtest_does(servers, tmp_path):
    days = [day(each) for each in range(LAST_SEASON.start, FIRST + 4)]
    rows = [(each, "bread", 10) for each in days]
    rows += [(each, "stollen", 40) for each in days if each.month == 12]
    frame = pl.DataFrame(rows, ["date", "sku", "quantity"], orient="row")
    with Deployment(servers, tmp_path, model="december", lead_time=1) as stack:
        history = SalesHistory.of(read_history(frame).rows, stack.settings.calendar)
        live = run_backtest(stack.driver, history, START + FIRST - 3, closed_loop=True)
    offline = run_backtest(InProcessEngine(stack.settings), history, live.first, closed_loop=True)
    assert live.forecasts.rows() == offline.forecasts.rows()
    assert live.orders.rows() == offline.orders.rows()
    stollen = live.dated(live.orders).filter(sku="stollen").select("date", "quantity")
    assert stollen.row(0) == (date(2027, 12, 1), 40)
