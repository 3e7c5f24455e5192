"""How long a clean history file takes to read, beside Polars alone."""

from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import polars as pl

from benchmarks.table import Row
from benchmarks.workloads.history_rows import random_rows
from shelfcast.files import read_history

ROWS = 10_000_000
REPEATS = 3


def rows() -> Iterator[Row]:
    """The best of a few runs each. Polars guesses the types, dates included, and checks nothing."""
    polars_runs = []
    our_runs = []
    with TemporaryDirectory() as folder:
        path = Path(folder, "history.csv")
        random_rows(ROWS).write_csv(path)
        for _ in range(REPEATS):
            polars_runs.append(_seconds(lambda: pl.read_csv(path, try_parse_dates=True)))
            our_runs.append(_seconds(lambda: read_history(path)))
    polars = min(polars_runs)
    ours = min(our_runs)
    beside = f"Polars alone: {polars:.2f} s"
    yield Row(f"Reading {ROWS:,} rows", f"{ours:.2f} s", beside, ours / polars, at_most=3)


def _seconds(action: Callable[[], object]) -> float:
    began = perf_counter()
    action()
    return perf_counter() - began
