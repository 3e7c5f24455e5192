"""Whether a stack with finite retention stops growing after its first year, and can be restored.

A simulated network trades for three years on the orders that it gets. Its depots state their supply
every day. Simulated days pass too quickly for the refitter's schedule, so the snapshots and the
deleting that it would do are called from here. At the end a backup is restored on an empty stack.
"""

import subprocess
import sys
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.measuring import stack_sizes
from benchmarks.table import Row
from shelfcast.contracts.events import Supply
from shelfcast.engine.orders.order import Order
from shelfcast.history.archive import Archive
from shelfcast.history.stack_driver import StackDriver
from shelfcast.runtime.recovery.retention import delete_old_messages
from shelfcast.runtime.recovery.snapshot_taking import take_snapshot
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork
from shelfcast.stack import Stack

SERVICES = ("ledger", "forecaster", "dispatcher", "refitter")
SETTINGS = Settings(clock="events", refit_every=28, snapshot_hours=0)
FIRST = date(2023, 1, 2).toordinal()
YEARS = 3
DAYS_PER_YEAR = 364
DAYS_PER_SNAPSHOT = 7
DAYS_KEPT = 28
REBUILDS = 3  # each year, on the days before its last snapshots
DAYS_AFTER_RESTORE = 7
OTHER_SKUS = 100  # which the depots supply too, and which sell nowhere
SUPPLY = 600  # units a day, which is short of the best-selling SKUs' orders

Orders = dict[str, Order]  # by sale point


@contextmanager
def running(folder: Path) -> Iterator[tuple[Stack, StackDriver]]:
    with (
        Stack(folder, SETTINGS, SERVICES) as stack,
        StackDriver(stack.settings, stack.check) as driver,
    ):
        yield stack, driver


def trade(driver: StackDriver, network: SimulatedNetwork, period: int, placed: Orders) -> Orders:
    """One day, on the orders that were `placed` for it. Returns those for the next."""
    skus = [*network.skus, *(f"other-{number}" for number in range(OTHER_SKUS))]
    tomorrow = date.fromordinal(period + 1)
    driver.announce(network.plans(period + 1))
    driver.send(
        Supply(depot=depot, sku=sku, period=tomorrow, quantity=SUPPLY)
        for depot in ("north", "south")
        for sku in skus
    )
    driver.report(network.reports(period, placed or None))
    _, orders = driver.settle()
    return {order.sale_point: order for order in orders if order.period == period + 1}


def soak(
    stack: Stack, driver: StackDriver, network: SimulatedNetwork
) -> tuple[dict[str, list[float]], Orders]:
    """Each size by year, and the last orders."""
    kafka = driver.state_reader.kafka
    redis_client = driver.state_reader.redis_client
    stack_sizes.shorten_segments(stack)
    driver.announce([*network.master_data(), *network.plans(FIRST)])
    by_year: dict[str, list[float]] = defaultdict(list)
    beginnings = deque[float](maxlen=DAYS_KEPT)  # when each of the last days began
    placed: Orders = {}
    for year in range(YEARS):
        peaks: dict[str, float] = defaultdict(float)
        rebuilds = []
        for day in range(1, DAYS_PER_YEAR + 1):
            beginnings.append(time.time())
            placed = trade(driver, network, FIRST + year * DAYS_PER_YEAR + day - 1, placed)
            for name, size in stack_sizes.memory(stack, redis_client, SERVICES).items():
                peaks[name] = max(peaks[name], size)
            if day % DAYS_PER_SNAPSHOT == 0:
                if day > DAYS_PER_YEAR - REBUILDS * DAYS_PER_SNAPSHOT:
                    rebuilds.append(stack_sizes.rebuild_seconds(kafka))
                take_snapshot(kafka, redis_client)
                delete_old_messages(kafka, beginnings[0], Archive(stack.settings).index.positions)
        peaks["Kafka's disk, MB"] = stack_sizes.kafka_megabytes(stack)
        peaks["a rebuild, s"] = median(rebuilds)
        print(f"  year {year + 1}:", "; ".join(f"{n} {size:,.1f}" for n, size in peaks.items()))
        for name, size in peaks.items():
            by_year[name].append(size)
    return by_year, placed


def next_lines(
    driver: StackDriver, network: SimulatedNetwork, placed: Orders
) -> set[tuple[int, str, str, int]]:
    """The order lines of some more days."""
    first = FIRST + YEARS * DAYS_PER_YEAR
    lines = set()
    for period in range(first, first + DAYS_AFTER_RESTORE):
        placed = trade(driver, network, period, placed)
        for name, order in placed.items():
            quantities = zip(order.skus, order.quantity.tolist(), strict=True)
            lines |= {(period, name, sku, units) for sku, units in quantities}
    return lines


def shelfcast(stack: Stack, *arguments: object) -> None:
    command = [sys.executable, "-m", "shelfcast", *arguments, "--stack", stack.directory]
    subprocess.run(list(map(str, command)), check=True)


def rows() -> Iterator[Row]:
    network = SimulatedNetwork()
    with TemporaryDirectory(prefix="shelfcast-") as folder:
        backup = Path(folder) / "backup.zip"
        with running(Path(folder) / "old") as (stack, driver):
            by_year, placed = soak(stack, driver, network)
            shelfcast(stack, "backup", backup)
            expected = next_lines(driver, network, placed)
        with Stack(Path(folder) / "new", SETTINGS, SERVICES) as stack:
            shelfcast(stack, "restore", backup)
            with StackDriver(stack.settings, stack.check) as driver:
                restored = next_lines(driver, network, placed)
    for name, (*_, second, third) in by_year.items():
        beside = f"the second year: {second:,.1f}"
        yield Row(
            f"Soak, third year: {name}", f"{third:,.1f}", beside, third / second, at_most=1.05
        )
    differing = len(expected ^ restored)
    work = "Order lines that differ after a restore"
    yield Row(work, f"{differing} of {len(expected):,}", "", differing, at_most=0)
