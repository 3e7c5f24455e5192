"""`shelfcast backtest`, as a user runs it."""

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
    file = tmp_path_factory.mktemp("history") / "sales.csv"
    return write_history(file, SimulatedNetwork(sale_points=3, skus=4), days=70)


def test_a_backtest_writes_sorted_files_a_summary_and_a_report(history, tmp_path):
    done = backtest(history, tmp_path, "--closed-loop", "--target-returns", "0.2")
    forecasts, orders = (pl.read_csv(tmp_path / name) for name in ("forecasts.csv", "orders.csv"))
    quantiles = ["q10", "q30", "q50", "q70", "q90"]
    assert forecasts.columns == ["date", "sale_point", "sku", "mean", *quantiles]
    assert orders.columns == ["date", "sale_point", "sku", "quantity"]
    assert len(forecasts) == len(orders) == 14 * 3 * 4
    assert orders.equals(orders.sort("date", "sale_point", "sku"))
    scores = ["WAPE", "MAPE", "bias", "coverage"]
    compared_with = ["like periods", "newsvendor", "safety factor 2"]
    for word in scores + compared_with:
        assert word in done.stdout
    report = (tmp_path / "report.html").read_text()
    assert report.count("<svg") == 3
    assert "<script" not in report
    assert "src=" not in report


def test_no_result_depends_on_the_future(history, tmp_path):
    later = pl.col("date") >= str(day(63))
    changed = pl.read_csv(history).with_columns(pl.col("quantity") * (1 + 2 * later.cast(int)))
    changed.write_csv(tmp_path / "changed.csv")
    backtest(history, tmp_path / "a")
    backtest(tmp_path / "changed.csv", tmp_path / "b")
    a, b = (pl.read_csv(tmp_path / run / "forecasts.csv") for run in "ab")
    unaffected = pl.col("date") <= str(day(63))
    assert a.filter(unaffected).equals(b.filter(unaffected))
    assert not a.filter(~unaffected).equals(b.filter(~unaffected))


def test_till_lines_add_up_by_month_and_a_new_sku_gets_its_first_forecast(tmp_path):
    lines = [f"2026-{month:02}-{dom},007,5" for month in range(1, 8) for dom in (10, 20)]
    file = tmp_path / "till.csv"
    file.write_text("\n".join(["date,Ref,qty", *lines, "2026-07-01,008,1"]))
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
    file = tmp_path / "press.csv"
    file.write_text("\n".join(["date,sku,delivered,returned", *rows]))
    flags = "--closed-loop", "--no-compare", "--policy", "seasonal", "--target-returns", "0.25"
    summary = backtest(file, tmp_path, *flags).stdout
    ours = next(line for line in summary.splitlines() if "this run" in line)
    assert ours.split()[-2:] == ["25.0%", "0.0%"]
