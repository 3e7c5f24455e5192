"""Whether Redis and each service stop growing once the correction window is full.

    python benchmarks/soak.py

A simulated network trades for 400 periods on the orders that it gets. A journal fills for two
windows before it is cut back, so the figures are the peaks of each quarter of the run. It fails if
the last quarter's is over 5% above the one before.
"""

import argparse
import json
import subprocess
import sys
from collections import defaultdict
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from shelfcast.engine.orders import Order
from shelfcast.history.live import Live
from shelfcast.settings import Settings
from shelfcast.simulator import Network
from shelfcast.stack import Stack

SERVICES = ("ledger", "forecaster", "dispatcher", "refitter")
FIRST = date(2025, 1, 6).toordinal()
TOLERANCE = 0.05


def sizes(stack: Stack, live: Live) -> dict[str, float]:
    processes = json.loads((stack.directory / "stack.json").read_text())["processes"]
    pids = ",".join(str(processes[name]["pid"]) for name in SERVICES)
    listed = subprocess.check_output(["ps", "-o", "pid=,rss=", "-p", pids], text=True)
    resident = {int(pid): int(size) for pid, size in map(str.split, listed.splitlines())}
    redis = live.lookup.state.redis
    return {
        "Redis keys": redis.dbsize(),
        "Redis, MB": redis.info("memory")["used_memory"] / 1e6,
        **{f"{name}, MB": resident[processes[name]["pid"]] * 1024 / 1e6 for name in SERVICES},
    }


def soak(periods: int, network: Network, settings: Settings) -> dict[str, list[float]]:
    measured: dict[str, list[float]] = defaultdict(list)
    with (
        TemporaryDirectory(prefix="shelfcast-") as folder,
        Stack(Path(folder), settings, SERVICES) as stack,
        Live(stack.settings, stack.check) as live,
    ):
        live.announce([*network.master_data(), *network.plans(FIRST)])
        orders: dict[str, Order] = {}
        for period in range(FIRST, FIRST + periods):
            live.announce(network.plans(period + 1))
            live.report(network.reports(period, orders or None))
            orders = {o.sale_point: o for o in live.settle()[1] if o.period == period + 1}
            for name, size in sizes(stack, live).items():
                measured[name].append(size)
    return measured


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--periods", type=int, default=400)
    parser.add_argument("--sale-points", type=int, default=24)
    parser.add_argument("--skus", type=int, default=16)
    parser.add_argument("--model", default="combined")
    given = parser.parse_args()
    settings = Settings.load(clock="events", model=given.model)
    measured = soak(given.periods, Network(given.sale_points, given.skus), settings)

    quarters = np.array_split(np.arange(given.periods), 4)
    print(f"{'peak, in periods':<18}", *(f"{f'{q[0] + 1}-{q[-1] + 1}':>9}" for q in quarters))
    growing = []
    for name, series in measured.items():
        peaks = [np.take(series, quarter).max() for quarter in quarters]
        print(f"{name:<18}", *(f"{peak:>9.5g}" for peak in np.round(peaks, 1)), end=" ")
        print(f"{(growth := peaks[-1] / peaks[-2] - 1):>+8.1%}")
        growing += [name] * bool(growth > TOLERANCE)
    if growing:
        sys.exit(f"Still growing: {'; '.join(growing)}")


if __name__ == "__main__":
    main()
