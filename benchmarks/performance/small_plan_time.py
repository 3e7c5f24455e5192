"""`shelfcast plan` on a year of 100 series, beside AutoETS. Both are timed as whole commands."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.measuring.command_cost import cost_of_module
from benchmarks.table import Row
from benchmarks.workloads.history_rows import demand_rows
from shelfcast.simulator import SimulatedNetwork

NETWORK = SimulatedNetwork(sale_points=10, skus=10)
DAYS = 365
REPEATS = 3


def rows() -> Iterator[Row]:
    """The median of a few runs in turn. AutoETS gets the better of one job and one a core."""
    with TemporaryDirectory() as folder:
        file = Path(folder, "history.csv")
        demand_rows(NETWORK, DAYS).write_csv(file)
        peer = "benchmarks.peers.auto_ets_command", file, Path(folder, "peer.csv")
        commands = ("shelfcast", "plan", file, "--out", folder), (*peer, 1), (*peer, -1)
        rounds = [[cost_of_module(*each).seconds for each in commands] for _ in range(REPEATS)]
    ours, *theirs = map(median, zip(*rounds, strict=True))
    work = "`plan` on a year of 100 series, from the command's start"
    yield Row(
        work, f"{ours:.1f} s", f"AutoETS: {min(theirs):.1f} s", min(theirs) / ours, at_least=1
    )
