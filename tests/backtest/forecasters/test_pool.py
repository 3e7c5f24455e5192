"""Other processes, small blocks and packed observations change no result."""

import subprocess
import sys
from unittest.mock import patch

import polars as pl
import pytest

import shelfcast
from kit import START, day
from shelfcast.backtest import past_observations
from shelfcast.backtest.forecasters import pool
from shelfcast.backtest.late_returns import engine_for
from shelfcast.backtest.run import run_backtest
from shelfcast.backtest.summary import summarise
from shelfcast.contracts.events import Product
from shelfcast.files import Spelling
from shelfcast.forecasting import MODELS
from shelfcast.forecasting.median import Median
from shelfcast.history import row_blocks, sales_history
from shelfcast.history.loading import load_history
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork

DAYS = 45


@pytest.fixture(scope="module")
def sales():
    """Every ninth day has an offer, and a SKU and a sale point begin in the last days."""
    network = SimulatedNetwork(sale_points=4, skus=5)
    return pl.DataFrame(
        {"date": day(n), "sale_point": name, "sku": sku, "quantity": units}
        | {"price": 2.0 if (n + column) % 9 else 1.5, "cost": 1.0}
        for n in range(DAYS)
        for row, name in enumerate(network.sale_points)
        for column, (sku, units) in enumerate(
            zip(network.skus, network.demand(START + n)[row], strict=True)
        )
        if n >= DAYS - 3 or (row and column)
    )


def test_a_plan_is_the_same_on_three_cores_and_needs_no_main_guard(sales, tmp_path):
    sales.write_csv(tmp_path / "sales.csv")
    (tmp_path / "script.py").write_text(
        "import os, shelfcast\n"
        "from shelfcast.backtest.forecasters import pool\n"
        "pool.LEAST_WORK = 1\n"
        "answer = shelfcast.plan('sales.csv', horizon=2, cores=3)\n"
        "print(answer.ahead.rows(), answer.planned_orders.rows(), answer.notes)\n"
        "assert os.times().children_user > 0.1\n"
    )
    ran = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    alone = shelfcast.plan(sales, horizon=2, cores=1)
    assert (ran.returncode, ran.stderr) == (0, "")
    assert ran.stdout == f"{alone.ahead.rows()} {alone.planned_orders.rows()} {alone.notes}\n"


def test_a_backtest_is_the_same_on_two_cores(sales, monkeypatch):
    settings = Settings(model="dlm", horizon=2, refit_every=3, cores=2)

    def backtest():
        history = load_history(sales, Spelling(), settings).history
        engine = engine_for(settings, returns_after=1)
        engine.announce([Product(sku=sales["sku"][0], pack=2)])
        results = run_backtest(engine, history, START + DAYS - 6, closed_loop=True)
        tables = results.ahead, results.totals, results.orders, results.lost_sales
        summary = summarise(results, settings, closed_loop=True, compare=False)
        return [table.rows() for table in tables], summary.tables, engine.launches

    alone = backtest()
    assert all(alone[0])
    monkeypatch.setattr(pool, "LEAST_WORK", 1)
    monkeypatch.setattr(past_observations, "MOST_UNPACKED", 500)
    monkeypatch.setattr(row_blocks, "BLOCK_ROWS", 200)
    monkeypatch.setattr(sales_history, "_ROWS_AT_ONCE", 100)
    with patch.object(pool, "ChildProcess", wraps=pool.ChildProcess) as started:
        assert backtest() == alone
    assert started.call_count == 2


def test_work_is_shared_evenly_among_the_processes_that_are_worth_starting():
    work = {"a": 6_000_000, "b": 2_000_000, "c": 4_000_000, "d": 1_000_000}
    assert pool.share_out(work, Settings(cores=2)) == [["a", "d"], ["c", "b"]]
    assert pool.share_out(work, Settings(cores=8)) == [["a"], ["c"], ["b", "d"]]
    assert pool.share_out({"a": 36_500, "b": 36_500}, Settings(cores=8)) == [["a", "b"]]


def test_a_users_own_model_stays_in_this_process(monkeypatch):
    class Own(Median): ...

    monkeypatch.setitem(MODELS, "own", Own)
    assert len(pool.share_out({"a": 10**9, "b": 10**9}, Settings(model="own", cores=2))) == 1
