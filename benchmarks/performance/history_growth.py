"""Ten times the history, and ten times a file's rows. Each run has a process of its own."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

import shelfcast
from benchmarks.measuring.process_usage import peak_megabytes
from benchmarks.table import Cost, Row, tenfold
from benchmarks.workloads.history_rows import demand_rows, random_rows
from shelfcast.files import read_history
from shelfcast.simulator import SimulatedNetwork

NETWORK = SimulatedNetwork(sale_points=20, skus=100)
DAYS = 200
ROWS = 1_000_000


def rows() -> Iterator[Row]:
    usual = _cost_on_file(shelfcast.plan, demand_rows(NETWORK, DAYS))
    large = _cost_on_file(shelfcast.plan, demand_rows(NETWORK, 10 * DAYS))
    yield from tenfold("the history", usual, large)
    usual = _cost_on_file(read_history, random_rows(ROWS))
    large = _cost_on_file(read_history, random_rows(10 * ROWS))
    yield from tenfold("a file's rows", usual, large)


def _cost_on_file(action: Callable[[Path], object], history: pl.DataFrame) -> Cost:
    with (
        TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn")) as fresh_process,
    ):
        path = Path(folder, "history.csv")
        history.write_csv(path)
        return fresh_process.submit(_cost, action, path).result()


def _cost(action: Callable[[Path], object], path: Path) -> Cost:
    began = time.perf_counter()
    action(path)
    return Cost(time.perf_counter() - began, peak_megabytes())
