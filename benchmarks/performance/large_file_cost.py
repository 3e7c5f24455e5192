"""`plan` and `backtest` on a CSV file of M5's size: 30,000 series over five years of days."""

import os
import sys
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from benchmarks.measuring.command_cost import cost_of_module
from benchmarks.table import Row
from benchmarks.workloads.history_rows import END, demand_rows
from shelfcast.simulator import SimulatedNetwork

NETWORK = SimulatedNetwork(sale_points=10, skus=3000)
DAYS = 1826
TRIED_DAYS = 28
MOST_MEGABYTES = 6000


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        file = folder / "history.csv"
        demand_rows(NETWORK, DAYS).write_csv(file)
        plan = cost_of_module("shelfcast", "plan", file, "--out", folder / "shared")
        with patch.dict(os.environ, SHELFCAST_CORES="1"):
            alone = cost_of_module("shelfcast", "plan", file, "--out", folder / "alone")
        for result in (folder / "alone").iterdir():
            if result.read_bytes() != (folder / "shared" / result.name).read_bytes():
                sys.exit(f"{result.name} depends on the number of cores.")
        start = END - timedelta(TRIED_DAYS)
        backtest = cost_of_module("shelfcast", "backtest", file, "--from", start, "--out", folder)

    work = "`plan` on 30,000 series over five years"
    beside = f"in one process: {alone.seconds:.0f} s"
    yield Row(work, f"{plan.seconds:.0f} s", beside, alone.seconds / plan.seconds)
    yield Row("Peak MB in that, of all processes", "", "", plan.megabytes, at_most=MOST_MEGABYTES)
    work = f"Peak MB of a `backtest` of its last {TRIED_DAYS} days"
    yield Row(work, f"{backtest.seconds:.0f} s", "", backtest.megabytes, at_most=MOST_MEGABYTES)
