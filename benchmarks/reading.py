"""How long a clean history file takes to read, beside Polars alone."""

from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import polars as pl
from benchmarks.table import Row

from shelfcast.files import read_history

ROWS = 10_000_000
SALE_POINTS = 100
SKUS = 200
REPEATS = 3


def measure(rows: int) -> tuple[float, float]:
    """The best of a few runs each. Polars guesses the types, dates included, and checks nothing."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "history.csv")
        simulated(rows).write_csv(path)
        runs = [
            (
                _seconds(lambda: pl.read_csv(path, try_parse_dates=True)),
                _seconds(lambda: read_history(path)),
            )
            for _ in range(REPEATS)
        ]
    polars, shelfcast = map(min, zip(*runs, strict=True))
    return polars, shelfcast


def simulated(rows: int) -> pl.DataFrame:
    random = np.random.default_rng(0)
    row = pl.int_range(rows)
    return pl.select(
        date=pl.lit(date(2020, 1, 1)) + pl.duration(days=row // (SALE_POINTS * SKUS)),
        sale_point=pl.format("shop-{}", row // SKUS % SALE_POINTS),
        sku=pl.format("sku-{}", row % SKUS),
        quantity=pl.Series(random.poisson(20, rows)),
        price=pl.Series(random.integers(50, 2000, rows) / 100),
    )


def _seconds(action: Callable[[], object]) -> float:
    start = perf_counter()
    action()
    return perf_counter() - start


def rows() -> Iterator[Row]:
    polars, ours = measure(ROWS)
    work, beside = f"Reading {ROWS:,} rows", f"Polars alone: {polars:.2f} s"
    yield Row(work, f"{ours:.2f} s", beside, ours / polars, at_most=3)
