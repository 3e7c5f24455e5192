"""Whether Redis and each service stop growing once the correction window is full.

A simulated network trades for 400 periods on the orders that it gets. A journal fills for two
windows before it is cut back, so the figures are the peaks of each quarter of the run.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measuring.process_usage import pids_of, resident_megabytes
from benchmarks.table import Row
from shelfcast.engine.orders.order import Order
from shelfcast.history.stack_driver import StackDriver
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork
from shelfcast.stack import Stack

SERVICES = ("ledger", "forecaster", "dispatcher", "refitter")
FIRST = date(2025, 1, 6).toordinal()
PERIODS = 400


def sizes(stack: Stack, driver: StackDriver) -> dict[str, float]:
    pids = pids_of(stack)
    redis = driver.state_reader.redis_client.connection
    return {
        "Redis keys": redis.dbsize(),
        "Redis, MB": redis.info("memory")["used_memory"] / 1e6,
        **{f"{name}, MB": resident_megabytes(pids[name]) for name in SERVICES},
    }


def sizes_by_period(
    periods: int, network: SimulatedNetwork, settings: Settings
) -> dict[str, list[float]]:
    measured: dict[str, list[float]] = defaultdict(list)
    with (
        TemporaryDirectory(prefix="shelfcast-") as folder,
        Stack(Path(folder), settings, SERVICES) as stack,
        StackDriver(stack.settings, stack.check) as driver,
    ):
        driver.announce([*network.master_data(), *network.plans(FIRST)])
        placed: dict[str, Order] = {}
        for period in range(FIRST, FIRST + periods):
            driver.announce(network.plans(period + 1))
            driver.report(network.reports(period, placed or None))
            _, orders = driver.settle()
            placed = {order.sale_point: order for order in orders if order.period == period + 1}
            for name, size in sizes(stack, driver).items():
                measured[name].append(size)
    return measured


def rows() -> Iterator[Row]:
    measured = sizes_by_period(PERIODS, SimulatedNetwork(), Settings(clock="events"))
    for name, by_period in measured.items():
        peaks = [quarter.max() for quarter in np.array_split(by_period, 4)]
        print(f"  {name:<16}", *(f"{peak:>9,.1f}" for peak in peaks))
        *_, before, last = peaks
        work = f"Soak, last 100 periods: {name}"
        beside = f"the 100 before: {before:,.1f}"
        yield Row(work, f"{last:,.1f}", beside, last / before, at_most=1.05)
