"""How long a clean history file takes to read, beside Polars alone.

Run as `python benchmarks/reading.py [ROWS]`.
"""

import sys
from collections.abc import Callable
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import polars as pl

from shelfcast.files import read_history

SALE_POINTS = 100
SKUS = 200
REPEATS = 3


def measure(rows: int) -> dict[str, float]:
    """The best of a few runs each. Polars guesses the types, dates included, and checks nothing."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "history.csv")
        _simulate(rows).write_csv(path)
        runs = [
            (
                _seconds(lambda: pl.read_csv(path, try_parse_dates=True)),
                _seconds(lambda: read_history(path)),
            )
            for _ in range(REPEATS)
        ]
    polars, shelfcast = map(min, zip(*runs, strict=True))
    return {"polars_seconds": polars, "shelfcast_seconds": shelfcast, "ratio": shelfcast / polars}


def _simulate(rows: int) -> pl.DataFrame:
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


def main() -> None:
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000
    result = measure(rows)
    print(
        f"{rows:,} rows: Shelfcast {result['shelfcast_seconds']:.2f} s, "
        f"Polars alone {result['polars_seconds']:.2f} s, ratio {result['ratio']:.1f}"
    )


if __name__ == "__main__":
    main()
