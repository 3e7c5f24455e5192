"""Redis memory per series, with every service running and the correction window at its fullest."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.table import Row

from shelfcast.engine.store import present
from shelfcast.history.stack_driver import StackDriver
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork
from shelfcast.stack import Stack
from shelfcast_ledger.period_totals import PeriodTotals

NETWORK = SimulatedNetwork(sale_points=20, skus=200)
SERIES = 4000
FIRST = date(2026, 3, 2).toordinal()
WARM, LIVE = 70, 38  # ends just before the oldest checkpoint is dropped
SERVICES = ("ledger", "forecaster", "dispatcher", "refitter")


def trade(live: StackDriver) -> None:
    live.announce(NETWORK.master_data())
    for period in range(FIRST - WARM, FIRST + LIVE + 1):
        live.announce(NETWORK.plans(period))
    live.wait()
    for period in range(FIRST - WARM, FIRST):
        live.report([replace(r, history=period < FIRST - 1) for r in NETWORK.reports(period)])
    for period in range(FIRST, FIRST + LIVE):
        orders = {order.sale_point: order for order in live.settle()[1] if order.period == period}
        live.report(NETWORK.reports(period, orders))
    live.wait()


def rows() -> Iterator[Row]:
    settings = Settings(clock="events", refit_every=10_000)
    with (
        TemporaryDirectory() as folder,
        Stack(Path(folder), settings, SERVICES) as stack,
        StackDriver(stack.settings, stack.check) as live,
    ):
        trade(live)
        redis, used = live.state_reader.redis_client.connection, Counter[str]()
        for key in redis.scan_iter(count=1000):
            kind = re.search(rb"\.(\w+):[^}]*\}([A-Z]\w*)", key)
            used[b" ".join(kind.groups()).decode() if kind else "other"] += (
                redis.memory_usage(key) or 0
            )
        periods = range(FIRST - WARM, FIRST + LIVE)
        ids = sum(
            folio.ids.nbytes
            for name in NETWORK.sale_points
            for folio in present(
                live.state_reader.store("books", name), PeriodTotals, [(name, p) for p in periods]
            )
        )
    used["books Folio"] -= ids
    for kind, size in used.most_common(6):
        print(f"  {size / SERIES:6,.0f} bytes per series: {kind}")
    ids_too = f"{ids / SERIES:,.0f} more for event ids"
    yield Row("Hot state, bytes per series", ids_too, "", used.total() / SERIES, at_most=2000)
