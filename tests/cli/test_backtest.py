import subprocess
import sys

import polars as pl
import pytest

from kit import DATA, day, needs_data, shelfcast, write_history
from shelfcast.simulator import SimulatedNetwork


def backtest(file, out, *flags, start=None, **more):
    start = start or day(56)
    return shelfcast(
        "backtest", file, "--period", "day", "--from", start, "--out", out, *flags, **more
    )


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    return write_history(
        tmp_path_factory.mktemp("history") / "sales.csv", SimulatedNetwork(3, 4), 70
    )


def test_a_backtest_writes_sorted_files_a_summary_and_a_report(history, tmp_path):
    done = backtest(history, tmp_path, "--closed-loop", "--target-returns", "0.2")
    forecasts, orders = (pl.read_csv(tmp_path / name) for name in ("forecasts.csv", "orders.csv"))
    assert forecasts.columns == [
        "date",
        "sale_point",
        "sku",
        "mean",
        "q10",
        "q30",
        "q50",
        "q70",
        "q90",
    ]
    assert orders.columns == ["date", "sale_point", "sku", "quantity"]
    assert len(forecasts) == len(orders) == 14 * 3 * 4
    assert orders.equals(orders.sort("date", "sale_point", "sku"))
    for word in (
        "WAPE",
        "MAPE",
        "bias",
        "coverage",
        "like periods",
        "newsvendor",
        "safety factor 2",
    ):
        assert word in done.stdout
    page = (tmp_path / "report.html").read_text()
    assert page.count("<svg") == 3
    assert "<script" not in page and "src=" not in page  # noqa: PT018


def test_no_result_depends_on_the_future(history, tmp_path):
    later = pl.col("date") >= str(day(63))
    changed = pl.read_csv(history).with_columns(pl.col("quantity") * (1 + 2 * later.cast(int)))
    changed.write_csv(tmp_path / "changed.csv")
    backtest(history, tmp_path / "a")
    backtest(tmp_path / "changed.csv", tmp_path / "b")
    a, b = (pl.read_csv(tmp_path / run / "forecasts.csv") for run in "ab")
    known = pl.col("date") <= str(day(63))
    assert a.filter(known).equals(b.filter(known))
    assert not a.filter(~known).equals(b.filter(~known))


def test_till_lines_add_up_by_month_and_a_newcomer_gets_its_first_forecast(tmp_path):
    lines = [f"2026-{month:02}-{dom},007,5" for month in range(1, 8) for dom in (10, 20)]
    (file := tmp_path / "till.csv").write_text(
        "\n".join(["date,Ref,qty", *lines, "2026-07-01,008,1"])
    )
    flags = "--column", "sku=Ref", "--policy", "median", "--out", tmp_path
    shelfcast("backtest", file, "--period", "month", "--from", "2026-07-01", *flags)
    rows = (tmp_path / "orders.csv").read_text().splitlines()
    assert rows[1] == "2026-07-01,main,007,10"
    assert rows[2].startswith("2026-07-01,main,008,")


@pytest.mark.parametrize(
    ("flags", "start", "cause"),
    [
        (["--model", "oracle"], None, "there is no model 'oracle'. Choose from"),
        (["--policy", "guess"], None, "there is no policy 'guess'"),
        (["--target-returns", "25"], None, "setting `target_returns`"),
        (["--column", "sku"], None, "write FIELD=HEADER"),
        ([], "2030-01-01", "--from 2030-01-01 is outside the file"),
    ],
)
def test_a_mistake_gets_one_line(history, tmp_path, flags, start, cause):
    (line,) = backtest(history, tmp_path, *flags, start=start, succeeds=False).stderr.splitlines()
    assert cause in line


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "shelfcast", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imports
    assert not {"numpy", "polars", "scipy", "pandas"} & set(imports.split())


@needs_data
def test_on_real_demand_the_default_beats_the_simple_methods(tmp_path):
    summary = backtest(DATA / "restaurant.csv.gz", tmp_path, start="2015-09-01").stdout
    ours, simple = (
        float(line.split()[-5])
        for line in summary.splitlines()
        if line.strip().startswith(("combined", "quantiles"))
    )
    assert ours < simple


def test_with_no_till_demand_is_what_did_not_come_back(tmp_path):
    rows = [f"{day(offset)},daily,20,5" for offset in range(60)]
    (file := tmp_path / "press.csv").write_text("\n".join(["date,sku,delivered,returned", *rows]))
    flags = "--closed-loop", "--no-compare", "--policy", "seasonal", "--target-returns", "0.25"
    summary = backtest(file, tmp_path, *flags).stdout
    ours = next(line for line in summary.splitlines() if "this run" in line)
    assert ours.split()[-2:] == ["25.0%", "0.0%"]
