"""Ten times the history, and ten times a file's rows. Each run has a process of its own."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from benchmarks.reading import simulated
from benchmarks.table import Cost, Row, tenfold
from benchmarks.usage import peak_megabytes

import shelfcast
from shelfcast.files import read_history
from shelfcast.simulator import SimulatedNetwork

NETWORK, DAYS, ROWS = SimulatedNetwork(sale_points=20, skus=100), 200, 1_000_000


def history(days: int) -> pl.DataFrame:
    periods = range(date(2026, 3, 2).toordinal() - days, date(2026, 3, 2).toordinal())
    series = pl.DataFrame({"sale_point": NETWORK.sale_points}).join(
        pl.DataFrame({"sku": NETWORK.skus.tolist()}), how="cross", maintain_order="left_right"
    )
    dates = pl.DataFrame({"date": list(map(date.fromordinal, periods))})
    quantity = np.concatenate([NETWORK.demand(period).ravel() for period in periods])
    return dates.join(series, how="cross", maintain_order="left_right").with_columns(
        quantity=quantity
    )


def cost(action: Callable[[Path], object], lines: pl.DataFrame) -> Cost:
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        lines.write_csv(path := Path(folder, "history.csv"))
        return fresh.submit(_cost, action, path).result()


def _cost(action: Callable[[Path], object], path: Path) -> Cost:
    began = time.perf_counter()
    action(path)
    return Cost(time.perf_counter() - began, peak_megabytes())


def rows() -> Iterator[Row]:
    yield from tenfold("the history", *(cost(shelfcast.plan, history(DAYS * n)) for n in (1, 10)))
    yield from tenfold("a file's rows", *(cost(read_history, simulated(ROWS * n)) for n in (1, 10)))
