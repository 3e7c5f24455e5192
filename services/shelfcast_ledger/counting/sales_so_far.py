"""Sends each open period's sales so far to the nowcaster, no more often than the settings allow."""

import time
from datetime import datetime
from itertools import islice
from typing import ClassVar

import numpy as np
from msgspec import Struct

from shelfcast.arrays import Ints
from shelfcast.contracts import topics
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.counting.entries import NO_TIME
from shelfcast.engine.observations.observation import SalesSoFar
from shelfcast.engine.store import get_one
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.stage import Step
from shelfcast_ledger.counting.period_closing import PeriodTracker
from shelfcast_ledger.counting.period_counting import count_periods

_SENT_AT_ONCE = 8  # sale points, which share their trips to Redis

_PeriodAndSecond = tuple[int, int]


class NowcastTimers(Struct):
    """Where each of a partition's sale points stands with its nowcasts."""

    stored_as: ClassVar[str] = "NowcastTimers"

    sent: dict[str, _PeriodAndSecond] = {}  # as of when its sales were last sent
    changed: set[str] = set()  # it has had entries since, on the wall clock
    sent_nothing: set[str] = set()  # those sales were none, so they led to no nowcast
    due: dict[str, _PeriodAndSecond] = {}  # as of when they are to be sent, in turn


class SalesSoFarSender:
    """Decides whose sales so far are due, and counts and sends them.

    The counting stage makes one in each step, tells it of entries, ticks and ends, and calls `send`
    in a pause. On the wall clock, the time is that of the last tick, which follows every sale that
    was in Kafka by then. A till that has sent nothing new is due too, though less often, so that
    its silence is noticed. On the events clock, the time is that of the sale point's latest sale.
    """

    def __init__(self, step: Step, periods: PeriodTracker, catalog: Catalog) -> None:
        self._step = step
        self._periods = periods
        self._catalog = catalog
        self._interval = catalog.settings.nowcast_seconds
        stored = get_one(step.store, NowcastTimers) if self._interval else None
        self._timers = stored or NowcastTimers()
        self._has_changed = False

    @property
    def is_any_due(self) -> bool:
        return bool(self._timers.due)

    def note_entries(self, sale_point: str, period: int, sale_seconds: Ints) -> None:
        """For a period that has not ended, with the time of each sale among them."""
        timers = self._timers
        if not self._interval:
            return
        if self._catalog.settings.clock == "wall":
            self._has_changed |= sale_point not in timers.changed
            timers.changed.add(sale_point)
        elif len(sale_seconds):
            newest = period, int(sale_seconds.max())
            sent = timers.sent.get(sale_point, (period, NO_TIME))
            # A sale from before the last nowcast's time shows that that one was wrong.
            is_late = (period, int(sale_seconds.min())) <= sent and period == sent[0]
            as_of = max(newest, timers.due.get(sale_point, newest), sent if is_late else newest)
            self._make_due(sale_point, as_of, 0 if is_late else self._interval)

    def note_tick(self, now: datetime) -> None:
        if not self._interval:
            return
        calendar = self._catalog.calendar
        when_idle = max(self._interval, timing.IDLE_TILL_CHECK_INTERVAL)
        by_zone: dict[object, _PeriodAndSecond] = {}
        for sale_point in self._periods.sale_points_by_clock():
            zone = self._catalog.zone(sale_point)
            if zone not in by_zone:
                local_time = now.astimezone(zone)
                period = calendar.period(local_time.date())
                by_zone[zone] = period, calendar.second_of(period, local_time)
            wait = when_idle
            if sale_point in self._timers.changed:
                wait = 0 if sale_point in self._timers.sent_nothing else self._interval
            self._make_due(sale_point, by_zone[zone], wait)

    def note_ends(self) -> None:
        """Forgets the periods that the step has ended."""
        for sale_point, period in self._periods.to_observe():
            for as_of in (self._timers.sent, self._timers.due):
                if sale_point in as_of and as_of[sale_point][0] <= period:
                    del as_of[sale_point]
                    self._timers.sent_nothing.discard(sale_point)
                    self._has_changed = True

    def send(self) -> None:
        """Sends those that have waited longest, and asks for another step if any are left."""
        deadline = time.thread_time() + timing.SALES_SO_FAR_STEP_TIME
        while self.is_any_due and time.thread_time() < deadline:
            self._send(dict(islice(self._timers.due.items(), _SENT_AT_ONCE)))
        self._has_changed = True
        self._step.busy |= self.is_any_due

    def save(self) -> None:
        if self._has_changed:
            self._step.store.put((), self._timers)

    def _send(self, chosen: dict[str, _PeriodAndSecond]) -> None:
        timers = self._timers
        self._periods.load(list(chosen))
        keys = []
        for sale_point, (period, _) in chosen.items():
            timers.sent[sale_point] = timers.due.pop(sale_point)
            timers.changed.discard(sale_point)
            timers.sent_nothing.add(sale_point)
            known = self._periods.open_periods[sale_point]
            if known.first_sale is not None and (known.ended is None or known.ended < period):
                keys.append((sale_point, period))

        calendar = self._catalog.calendar
        for sale_point, period, totals, changed in count_periods(self._step, self._catalog, keys):
            if changed:
                self._step.store.put((sale_point, period), totals)
            if len(totals.skus):
                timers.sent_nothing.discard(sale_point)
            sales = totals.timed_sales()
            seconds = sales["second"][sales["quantity"] > 0]
            last_sale = int(np.max(seconds)) if len(seconds) else None
            so_far = SalesSoFar.of(
                sale_point,
                period,
                totals.skus,
                totals.totals(),
                totals.times(calendar, period),
                chosen[sale_point][1],
                last_sale,
            )
            self._step.outbox.send_internal(
                topics.OPEN_PERIODS, sale_point, sale_point, period, so_far
            )

    def _make_due(self, sale_point: str, as_of: _PeriodAndSecond, wait: float) -> None:
        period, second = as_of
        sent_period, sent_second = self._timers.sent.get(sale_point, (period - 1, 0))
        # A wall clock goes back when summer time ends.
        elapsed = second - sent_second
        has_waited = elapsed >= wait or (elapsed < 0 and self._catalog.settings.clock == "wall")
        if period > sent_period or (period == sent_period and has_waited):
            self._timers.due[sale_point] = as_of
            self._has_changed = True
