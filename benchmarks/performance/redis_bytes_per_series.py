"""Redis memory per series, with every service running and the correction window at its fullest."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.table import Row
from shelfcast.engine.store import get_existing
from shelfcast.history.stack_driver import StackDriver
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork
from shelfcast.stack import Stack
from shelfcast_ledger import CountingStage
from shelfcast_ledger.period_totals import PeriodTotals

NETWORK = SimulatedNetwork(sale_points=20, skus=200)
FIRST = date(2026, 3, 2).toordinal()
HISTORY_DAYS = 70
TRADED_DAYS = 38  # ends just before the oldest checkpoint is dropped
SERVICES = ("ledger", "forecaster", "dispatcher", "refitter")

_STAGE_AND_TYPE = re.compile(rb"\.(\w+):[^}]*\}([A-Z]\w*)")  # in a key


def rows() -> Iterator[Row]:
    settings = Settings(clock="events", refit_every=10_000)
    with (
        TemporaryDirectory() as folder,
        Stack(Path(folder), settings, SERVICES) as stack,
        StackDriver(stack.settings, stack.check) as driver,
    ):
        _trade(driver)
        used = _bytes_by_stage_and_type(driver)
        id_bytes = _bytes_of_event_ids(driver)
    # The ids grow with the number of sales and not of series, so they are shown apart.
    used[f"{CountingStage.name} {PeriodTotals.stored_as}"] -= id_bytes
    series = len(NETWORK.sale_points) * len(NETWORK.skus)
    for name, size in used.most_common(6):
        print(f"  {size / series:6,.0f} bytes per series: {name}")
    ids_too = f"{id_bytes / series:,.0f} more for event ids"
    yield Row("Hot state, bytes per series", ids_too, "", used.total() / series, at_most=2500)


def _trade(driver: StackDriver) -> None:
    driver.announce(NETWORK.master_data())
    for period in range(FIRST - HISTORY_DAYS, FIRST + TRADED_DAYS + 1):
        driver.announce(NETWORK.plans(period))
    driver.wait()
    for period in range(FIRST - HISTORY_DAYS, FIRST):
        is_history = period < FIRST - 1
        driver.report([replace(report, history=is_history) for report in NETWORK.reports(period)])
    for period in range(FIRST, FIRST + TRADED_DAYS):
        _, orders = driver.settle()
        placed = {order.sale_point: order for order in orders if order.period == period}
        driver.report(NETWORK.reports(period, placed))
    driver.wait()


def _bytes_by_stage_and_type(driver: StackDriver) -> Counter[str]:
    redis = driver.state_reader.redis_client.connection
    used = Counter[str]()
    for key in redis.scan_iter(count=1000):
        match = _STAGE_AND_TYPE.search(key)
        name = b" ".join(match.groups()).decode() if match else "other"
        used[name] += redis.memory_usage(key) or 0
    return used


def _bytes_of_event_ids(driver: StackDriver) -> int:
    periods = range(FIRST - HISTORY_DAYS, FIRST + TRADED_DAYS)
    size = 0
    for sale_point in NETWORK.sale_points:
        store = driver.state_reader.store(CountingStage.name, sale_point)
        keys = [(sale_point, period) for period in periods]
        size += sum(totals.ids.nbytes for totals in get_existing(store, PeriodTotals, keys))
    return size
