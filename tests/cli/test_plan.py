from datetime import date

import pandas as pd
import polars as pl
import pytest

import shelfcast as package
from kit import day, shelfcast, write_history
from shelfcast.contracts.events import Product
from shelfcast.history.period_inference import infer_period, period_mismatches
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork


@pytest.mark.parametrize(
    ("days", "kind"),
    [
        ("2026-03-02", "day"),
        ("2026-03-02 2026-03-09 2026-03-11", "day"),
        ("2026-03-05 2026-03-12 2026-03-26", "week"),
        ("2026-01-01 2026-02-01 2026-03-01", "month"),
        ("2026-01-31 2026-02-28 2026-04-30", "month"),
        ("2026-01-05 2026-01-26 2026-02-16", "campaign"),
    ],
)
def test_the_period_is_inferred_from_the_dates(days, kind):
    assert infer_period([date.fromisoformat(text) for text in days.split()]) == kind


def test_a_till_export_gives_next_weeks_orders_with_no_flag(tmp_path):
    rows = [f"{day(3 + 7 * week):%d.%m.%Y};Nord;007;12,5" for week in range(10)]
    (file := tmp_path / "export.csv").write_text(
        "\n".join(["Date;Store;Item;Qty", *rows]), "utf-16"
    )
    done = shelfcast("plan", file)
    header, row = map(str.split, done.stdout.splitlines())
    answer = dict(zip(header, row, strict=True))
    assert (answer["date"], answer["sku"]) == (str(day(73)), "007")
    assert float(answer["mean"]) == pytest.approx(12.5, rel=0.1)
    assert 13 <= int(answer["order"]) <= 17

    (products := tmp_path / "products.csv").write_text("sku,pack\n007,10\n")
    shelfcast("plan", file, "--products", products, "--policy", "median", "--out", tmp_path)
    assert (tmp_path / "orders.csv").read_text().splitlines()[1] == f"{day(73)},Nord,007,10"


def test_a_frame_gives_what_a_backtest_would_have_said(tmp_path):
    file = write_history(tmp_path / "sales.csv", SimulatedNetwork(2, 4), 60)
    shelfcast("backtest", file, "--from", day(59), "--out", tmp_path)
    blank = pl.when(pl.col("date") < day(59)).then("quantity")
    frame = pl.read_csv(file, try_parse_dates=True).with_columns(blank)
    answer = package.plan(frame)
    assert (answer.period, answer.kind) == (day(59), "day")
    assert answer.forecasts.equals(pl.read_csv(tmp_path / "forecasts.csv", try_parse_dates=True))


def test_pandas_comes_back_as_pandas():
    months = pd.date_range("2025-01-01", periods=8, freq="MS")
    frame = pd.DataFrame({"unique_id": "a", "ds": months, "y": 7})
    orders = package.plan(frame, policy="median", events=[Product(sku="a", pack=4)]).orders
    assert orders.to_dict("records") == [
        {"date": date(2025, 9, 1), "sale_point": "main", "sku": "a", "quantity": 8}
    ]


def test_a_list_has_flags_of_its_own_and_its_strangers_are_named(tmp_path):
    (file := tmp_path / "sales.csv").write_text(f"date,sku,qty\n{day(0)},007,3\n")
    (products := tmp_path / "range.csv").write_text("Nr,pack\n007,10\n7,2\n")
    flags = "plan", file, "--products", products, "--model", "median"
    assert "--column products:sku=HEADER" in shelfcast(*flags, succeeds=False).stderr
    said = shelfcast(*flags, "--column", "products:sku=Nr").stderr
    assert 'These products are not in the history: "7".' in said


def test_weekly_rows_taken_for_days_are_pointed_out():
    rows = pl.DataFrame({"date": [day(0), day(7), day(14)], "quantity": 1})
    assert "--period week" in period_mismatches(rows, Settings(period="day"))[0]
    assert not period_mismatches(rows, Settings(period="month"))


def test_an_unfinished_last_week_is_pointed_out():
    days = [date(2026, 3, n) for n in (2, 3, 4, 5, 6, 7, 9, 10, 11, 12, 13, 14)]  # no Sundays
    rows, weekly = pl.DataFrame({"date": days, "quantity": 1}), Settings(period="week")
    assert not period_mismatches(rows, weekly)
    assert "leave out the rows from 2026-03-09" in period_mismatches(rows.head(-1), weekly)[0]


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
