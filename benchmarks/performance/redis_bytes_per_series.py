"""Redis memory per series, with every service running and the correction window at its fullest."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.table import Row
from shelfcast.engine.counting.period_totals import PeriodTotals
from shelfcast.engine.store import get_existing
from shelfcast.history.stack_driver import StackDriver
from shelfcast.runtime.codec import Codec
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork
from shelfcast.stack import Stack
from shelfcast_ledger import CountingStage

NETWORK = SimulatedNetwork(sale_points=20, skus=200)
TWO_SHOPS = SimulatedNetwork(sale_points=2, skus=200)  # both have a till
FIRST = date(2026, 3, 2).toordinal()
HISTORY_DAYS = 70
TRADED_DAYS = 38  # ends just before the oldest checkpoint is dropped
SERVICES = ("ledger", "forecaster", "dispatcher", "refitter")

_STAGE_AND_TYPE = re.compile(rb"\.(\w+):[^}]*\}([A-Z]\w*)")  # in a key


def rows() -> Iterator[Row]:
    used, sale_bytes = _measure(NETWORK, timed=False)
    series = len(NETWORK.sale_points) * len(NETWORK.skus)
    for name, size in used.most_common(6):
        print(f"  {size / series:6,.0f} bytes per series: {name}")
    events_too = f"{sale_bytes / series:,.0f} more for counted events"
    yield Row("Hot state, bytes per series", events_too, "", used.total() / series, at_most=2500)

    plain, _ = _measure(TWO_SHOPS, timed=False)
    timed, _ = _measure(TWO_SHOPS, timed=True)
    series = len(TWO_SHOPS.sale_points) * len(TWO_SHOPS.skus)
    added = (timed.total() - plain.total()) / series
    yield Row("What times of day add to that, with a day open", "", "", added, at_most=300)


def _measure(network: SimulatedNetwork, timed: bool) -> tuple[Counter[str], int]:
    """The bytes by kind, and apart from them those that grow with the events and not the series."""
    settings = Settings(clock="events", refit_every=10_000)
    with (
        TemporaryDirectory() as folder,
        Stack(Path(folder), settings, SERVICES) as stack,
        StackDriver(stack.settings, stack.check) as driver,
    ):
        _trade(driver, network, timed)
        used = _bytes_by_stage_and_type(driver)
        event_bytes = _bytes_of_counted_events(driver, network)
    used[f"{CountingStage.name} {PeriodTotals.stored_as}"] -= event_bytes
    return used, event_bytes


def _trade(driver: StackDriver, network: SimulatedNetwork, timed: bool) -> None:
    driver.announce(network.master_data())
    for period in range(FIRST - HISTORY_DAYS, FIRST + TRADED_DAYS + 1):
        driver.announce(network.plans(period))
    driver.wait()
    for period in range(FIRST - HISTORY_DAYS, FIRST):
        reports = network.reports(period, timed=timed)
        driver.report([replace(report, history=period < FIRST - 1) for report in reports])
    for period in range(FIRST, FIRST + TRADED_DAYS):
        _, orders = driver.settle()
        placed = {order.sale_point: order for order in orders if order.period == period}
        driver.report(network.reports(period, placed, timed))
    driver.wait()
    if timed:
        open_day = network.reports(FIRST + TRADED_DAYS, timed=True)
        driver.send(fact for report in open_day for fact in report.facts(network.calendar))
        driver.wait()


def _bytes_by_stage_and_type(driver: StackDriver) -> Counter[str]:
    redis = driver.state_reader.redis_client.connection
    used = Counter[str]()
    for key in redis.scan_iter(count=1000):
        match = _STAGE_AND_TYPE.search(key)
        name = b" ".join(match.groups()).decode() if match else "other"
        used[name] += redis.memory_usage(key) or 0
    return used


def _bytes_of_counted_events(driver: StackDriver, network: SimulatedNetwork) -> int:
    """What Redis would save if the ledger's totals had no entries."""
    redis_client = driver.state_reader.redis_client
    keys = f"*.{CountingStage.name}:*}}{PeriodTotals.stored_as}*"
    size = sum(
        redis_client.connection.memory_usage(key) or 0
        for key in redis_client.connection.scan_iter(keys)
    )
    periods = range(FIRST - HISTORY_DAYS, FIRST + TRADED_DAYS + 1)
    for sale_point in network.sale_points:
        store = driver.state_reader.store(CountingStage.name, sale_point)
        for totals in get_existing(store, PeriodTotals, [(sale_point, each) for each in periods]):
            totals.entry_bytes = None
            size -= len(Codec(store.sku_dictionary).encode(totals))
    return size
