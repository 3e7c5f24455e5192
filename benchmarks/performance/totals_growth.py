"""What the one worker of the totals stage does and keeps, with ten times the sale points."""

import time
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks.table import Row
from shelfcast.arrays import sorted_skus
from shelfcast.engine.forecasts.published_forecast import Contribution
from shelfcast.engine.store import MemoryStore
from shelfcast.engine.totals.aggregation import Aggregation
from shelfcast.engine.totals.subtotals import Subtotals
from shelfcast.runtime.codec import Codec
from shelfcast.settings import Settings

DEPOTS = 20
SKUS = sorted_skus(f"sku-{number}" for number in range(200))
PERIODS = 7


class _Level(NamedTuple):
    seconds: float  # of the processor, for a period
    megabytes: float  # stored


def rows() -> Iterator[Row]:
    _, usual = _both_levels(sale_points=500)
    first, large = _both_levels(sale_points=5000)
    work = f"Ten times the sale points in {DEPOTS} depots"
    for name, ours, beside, unit in (
        ("time", 1000 * large.seconds, 1000 * usual.seconds, "ms"),
        ("state", large.megabytes, usual.megabytes, "MB"),
    ):
        about = f"{work}: {name} of `totals`", f"{ours:.1f} {unit}", f"{beside:.1f} {unit}"
        yield Row(*about, ours / beside, at_most=2)
    beside_first = f"`subtotals`: {first.megabytes:.1f} MB"
    yield Row(
        "The same", f"{large.megabytes:.1f} MB", beside_first, large.megabytes / first.megabytes
    )


def _both_levels(sale_points: int) -> tuple[_Level, _Level]:
    settings = Settings()
    random = np.random.default_rng(0)
    stores = MemoryStore(), MemoryStore()
    seconds = []
    for period in range(PERIODS):
        contributions = [_contribution(number, period, random) for number in range(sale_points)]
        began = time.process_time()
        subtotals = Subtotals(stores[0], settings)
        subtotals.add(contributions)
        sums = subtotals.refresh()
        halfway = time.process_time()
        aggregation = Aggregation(stores[1], settings)
        aggregation.add(sums)
        assert len(aggregation.refresh()) == 1 + DEPOTS
        seconds.append((halfway - began, time.process_time() - halfway))
    first, second = (
        _Level(median(own), sum(map(len, map(Codec().encode, store.values.values()))) / 1e6)
        for own, store in zip(zip(*seconds, strict=True), stores, strict=True)
    )
    return first, second


def _contribution(number: int, period: int, random: np.random.Generator) -> Contribution:
    mean = random.gamma(2, 5, len(SKUS))
    rows = np.array([mean, np.sqrt(mean), random.normal(size=len(SKUS)), mean])
    return Contribution(f"shop-{number}", f"depot-{number % DEPOTS}", period, SKUS, rows)
