from datetime import date

import pandas as pd
import polars as pl
import pytest

import shelfcast as package
from kit import day, shelfcast, write_history
from shelfcast.contracts.events import Product
from shelfcast.history.next_period import infer_period
from shelfcast.simulator import Network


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
    file = write_history(tmp_path / "sales.csv", Network(2, 4), 60)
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
