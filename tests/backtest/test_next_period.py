"""`shelfcast.plan`, called from Python on a data frame."""

from datetime import date

import pandas as pd
import polars as pl
import pytest

import shelfcast as package
from kit import day, shelfcast, write_history
from shelfcast.contracts.events import Product
from shelfcast.simulator import SimulatedNetwork


def test_a_frame_gives_what_a_backtest_would_have_said(tmp_path):
    file = write_history(tmp_path / "sales.csv", SimulatedNetwork(2, 4), 60)
    shelfcast("backtest", file, "--from", day(59), "--out", tmp_path)
    blank = pl.when(pl.col("date") < day(59)).then("quantity")
    frame = pl.read_csv(file, try_parse_dates=True).with_columns(blank)
    answer = package.plan(frame)
    assert (answer.period, answer.kind) == (day(59), "day")
    assert answer.forecasts.equals(pl.read_csv(tmp_path / "forecasts.csv", try_parse_dates=True))


def test_later_rows_give_the_plans_for_the_whole_horizon():
    offer = [n % 5 == 0 for n in range(150)] + [False, False, False, True, False]
    sold = [60 if on_offer else 20 for on_offer in offer[:150]] + [None] * 5
    days = [day(n) for n in range(155)]
    frame = pl.DataFrame({"date": days, "sku": "a", "quantity": sold, "promotion": offer})
    answer = package.plan(frame, horizon=6)
    assert answer.ahead["date"].to_list() == [day(n) for n in range(150, 156)]
    assert (answer.ahead["mean"] > 35).to_list() == [False, False, False, True, False, False]
    assert answer.totals["mean"].item() == pytest.approx(answer.ahead["mean"].sum(), abs=0.01)


def test_pandas_comes_back_as_pandas():
    months = pd.date_range("2025-01-01", periods=8, freq="MS")
    frame = pd.DataFrame({"unique_id": "a", "ds": months, "y": 7})
    orders = package.plan(frame, policy="median", events=[Product(sku="a", pack=4)]).orders
    assert orders.to_dict("records") == [
        {"date": date(2025, 9, 1), "sale_point": "main", "sku": "a", "quantity": 8}
    ]


def test_a_shut_day_says_how_to_plan_the_next():
    days = [date(2026, 3, n) for n in range(2, 29) if n % 7 != 1]  # to a Saturday, with no Sundays
    frame = pl.DataFrame({"date": days, "sku": "a", "quantity": 10})
    assert "--for 2026-03-30" in package.plan(frame, model="median").notes[-1]
    monday = package.plan(frame, day=date(2026, 3, 30), model="median", policy="median")
    assert monday.orders.rows() == [(date(2026, 3, 30), "main", "a", 10)]


def test_a_products_unknown_policy_is_refused():
    frame = pl.DataFrame({"date": [day(0)], "sku": "a", "quantity": 10})
    with pytest.raises(package.ShelfcastError, match="best"):
        package.plan(frame, events=[Product(sku="a", policy="best")])
