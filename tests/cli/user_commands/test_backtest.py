"""`shelfcast backtest`, as a user runs it."""

from datetime import datetime, time

import polars as pl
import pytest

from kit import DATA, START, day, needs_data, shelfcast, write_history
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


def test_a_horizon_adds_each_period_ahead_and_the_totals(history, tmp_path):
    done = backtest(history, tmp_path, "--horizon", 5)
    forecasts, ahead, totals = (
        pl.read_csv(tmp_path / f"{name}.csv") for name in ("forecasts", "ahead", "totals")
    )
    series = ["origin", "sale_point", "sku"]
    assert ahead.columns == ["origin", *forecasts.columns]
    assert totals.columns == ["origin", *forecasts.columns[1:]]
    assert len(ahead) == 5 * len(totals) == 5 * 14 * 3 * 4
    assert ahead.equals(ahead.sort("origin", "date", "sale_point", "sku"))
    assert ahead.row(-1)[:2] == (str(day(69)), str(day(73)))  # past the file's end

    summed = ahead.drop("date").group_by(series).sum().sort(series)
    assert totals.select(series).equals(summed.select(series))
    assert totals["mean"].to_list() == pytest.approx(summed["mean"].to_list(), abs=0.004)
    assert (totals["q90"] - totals["q10"]).sum() < (summed["q90"] - summed["q10"]).sum()
    assert totals.schema["q90"] == pl.Int64
    for text in (done.stdout, (tmp_path / "report.html").read_text()):
        assert "days ahead" in text
        assert "total of 5" in text


def test_a_horizon_changes_neither_the_next_forecast_nor_the_order(history, tmp_path):
    products = tmp_path / "products.csv"
    sku = pl.read_csv(history)["sku"][0]
    products.write_text(f"sku,shelf_life,pack\n{sku},4,6\n")
    flags = "--products", products, "--lead-time", 2
    backtest(history, tmp_path / "without", *flags)
    backtest(history, tmp_path / "with", *flags, "--horizon", 9)
    for name in ("forecasts.csv", "orders.csv"):
        assert (tmp_path / "with" / name).read_bytes() == (tmp_path / "without" / name).read_bytes()
    assert not (tmp_path / "without" / "ahead.csv").exists()
    packed = pl.read_csv(tmp_path / "with" / "orders.csv").filter(sku=sku)["quantity"]
    assert packed.sum() > 0
    assert (packed % 6 == 0).all()


def test_no_result_depends_on_the_future(history, tmp_path):
    later = pl.col("date") >= str(day(63))
    changed = pl.read_csv(history).with_columns(pl.col("quantity") * (1 + 2 * later.cast(int)))
    changed.write_csv(tmp_path / "changed.csv")
    backtest(history, tmp_path / "a", "--horizon", 3)
    backtest(tmp_path / "changed.csv", tmp_path / "b", "--horizon", 3)
    for name, made_for in (("forecasts", "date"), ("ahead", "origin"), ("totals", "origin")):
        a, b = (pl.read_csv(tmp_path / run / f"{name}.csv") for run in "ab")
        unaffected = pl.col(made_for) <= str(day(63))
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
        (["--horizon", "0"], None, "setting `horizon`: Input should be greater than or equal to 1"),
        (["--lead-time", "-1"], None, "setting `lead_time`"),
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


def till_lines(path, afternoon=None):
    """Four weeks at two shops. `afternoon` replaces the last day but one's sales after noon."""
    network = SimulatedNetwork(sale_points=2, skus=4)
    rows = ["date,sale_point,sku,quantity"]
    noon = datetime.combine(day(26), time(12))
    for offset in range(28):
        for report in network.reports(START + offset, timed=True):
            for sale in report.facts(network.calendar):
                is_replaced = afternoon and offset == 26 and sale.at > noon
                units = afternoon if is_replaced else sale.quantity
                rows.append(f"{sale.at},{sale.sale_point},{sale.sku},{units:g}")
    path.write_text("\n".join(rows))
    return path


def test_as_of_a_time_nothing_depends_on_what_sold_after_it(tmp_path):
    def results(name, afternoon):
        file = till_lines(tmp_path / f"{name}.csv", afternoon)
        flags = "--as-of", "12:00", "--no-compare", "--model", "dlm"
        backtest(file, tmp_path / name, *flags, start=day(22))
        tables = ("today", "forecasts", "orders")
        return [pl.read_csv(tmp_path / name / f"{table}.csv") for table in tables]

    today, forecasts, orders = results("usual", None)
    other_today, *others = results("busy", 3)
    assert len(today) == len(forecasts) == len(orders) == 6 * 2 * 4
    assert (forecasts.rows(), orders.rows()) == tuple(table.rows() for table in others)
    is_before = pl.col("date") <= str(day(26))
    assert today.filter(is_before).equals(other_today.filter(is_before))
    assert not today.equals(other_today)
    assert (today["q90"] - today["q10"]).sum() < 0.8 * (forecasts["q90"] - forecasts["q10"]).sum()


def test_as_of_needs_times(history, tmp_path):
    done = backtest(history, tmp_path, "--as-of", "12:00", succeeds=False)
    assert "sales.csv has no times of day, which --as-of needs" in done.stderr
