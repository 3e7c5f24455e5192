"""Ends periods, by a close or by the wall clock, and notes which are due an observation."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import ClassVar

import msgspec
from msgspec import Struct

from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.counting.period_totals import PeriodTotals
from shelfcast.engine.observations.open_periods import OpenPeriods
from shelfcast.engine.store import get_one
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.stages.stage import Step
from shelfcast_ledger.counting_messages import PeriodEnds

_AT_NEXT_TICK = 0  # a time that has always passed


class CloseTimers(Struct):
    """When the wall clock may next end a period, for each sale point of one partition.

    A tick comes every few seconds. With these, it reads the state of only those that are due.
    """

    stored_as: ClassVar[str] = "Alarms"

    due: dict[str, float] = {}  # seconds since the epoch


class PeriodTracker:
    """Follows which periods of each sale point are open and which have ended, for one step.

    The counting stage makes one in each step, and tells it of entries, closes and ticks in the
    order in which they came. `to_observe` then lists the periods that have ended or were revised.
    `open_periods` holds the `OpenPeriods` of each sale point that the step has met. What changes
    in them is stored only by `save`.
    """

    def __init__(self, step: Step, catalog: Catalog, kafka: KafkaClient) -> None:
        self.open_periods: dict[str, OpenPeriods] = {}
        # For the periods that were closed before their end, as in `messages.Observation`.
        self.closed_minutes: dict[tuple[str, int], int] = {}
        self._outbox = step.outbox
        self._store = step.store
        self._partition_id = step.partition_id
        self._catalog = catalog
        self._kafka = kafka
        self._as_loaded: dict[str, bytes] = {}
        self._to_observe: dict[str, set[int]] = defaultdict(set)
        self._timers_to_reset: set[str] = set()

    def load(self, sale_points: list[str]) -> None:
        """Adds to `open_periods` those of the sale points that the store knows."""
        stored = self._store.get(OpenPeriods, [(sale_point,) for sale_point in sale_points])
        for sale_point, periods in zip(sale_points, stored, strict=True):
            if periods and sale_point not in self.open_periods:
                self.open_periods[sale_point] = periods
                self._as_loaded[sale_point] = msgspec.msgpack.encode(periods)

    def note_entries(self, sale_point: str, period: int, has_sale: bool) -> None:
        """Entries open their period, or revise it if it has ended."""
        periods = self.open_periods[sale_point]
        if period not in periods.open:
            self._timers_to_reset.add(sale_point)
        self._to_observe[sale_point] |= periods.note_entries(period, has_sale)

    def close(self, messages: list[PeriodEnds]) -> None:
        """Ends each sale point's period, and all its earlier ones, unless it has not begun."""
        self.load([sale_point for message in messages for sale_point, _ in message.closes])
        for message in messages:
            for sale_point, period in message.closes:
                periods = self.open_periods.get(sale_point)
                if periods and self._note_time(sale_point, period, message):
                    self._to_observe[sale_point] |= periods.end(period)

    def close_by_clock(self, now: datetime) -> None:
        """Ends the periods whose grace time is over, even at sale points that have sent nothing."""
        timers = self._updated_timers()
        topic, partition = self._partition_id
        for sale_point in self._catalog.known_sale_points() - timers.due.keys():
            if self._kafka.partition_of(topic, sale_point) == partition:
                timers.due[sale_point] = _AT_NEXT_TICK
        due = [sale_point for sale_point, time in timers.due.items() if time <= now.timestamp()]
        self.load(due)
        for sale_point in due:
            last_over, next_time = _last_period_over(self._catalog, sale_point, now)
            ended = self.open_periods.setdefault(sale_point, OpenPeriods()).tick(last_over)
            if ended is not None:  # or else its till is still catching up, and it stays due
                self._to_observe[sale_point] |= ended
                timers.due[sale_point] = next_time
        if due:
            self._store.put((), timers)

    def to_observe(self) -> list[tuple[str, int]]:
        """Each sale point and period that is due an observation, in order."""
        return sorted(
            (sale_point, period)
            for sale_point, periods in self._to_observe.items()
            for period in periods
        )

    def save(self) -> None:
        """Stores what has changed, and deletes the totals that have left the correction window."""
        window = self._catalog.settings.correction_window
        for sale_point, periods in self.open_periods.items():
            if msgspec.msgpack.encode(periods) == self._as_loaded.get(sale_point):
                continue  # most of a day's entries change nothing here
            for period in list(periods.counted):
                if periods.is_beyond_window(period, window):
                    periods.counted.remove(period)
                    self._store.delete(PeriodTotals, (sale_point, period))
            self._store.put((sale_point,), periods)
        if self._timers_to_reset:
            self._updated_timers()

    def sale_points_by_clock(self) -> Iterable[str]:
        """All the partition's sale points, as of the last tick."""
        return self._updated_timers().due

    def _note_time(self, sale_point: str, period: int, message: PeriodEnds) -> bool:
        """Notes when in its period a close came. Returns False if it came too early to count."""
        if message.now is None or (sale_point, period) in message.shut:
            return True
        calendar = self._catalog.calendar
        local_time = message.now.astimezone(self._catalog.zone(sale_point))
        second = calendar.second_of(period, local_time)
        if second < 0:
            self._outbox.notify(_premature_close(sale_point, calendar.start(period), local_time))
        elif second < calendar.seconds(period):
            self.closed_minutes.setdefault((sale_point, period), second // 60)
        return second >= 0

    def _updated_timers(self) -> CloseTimers:
        """Makes the sale points that have opened a period due at the next tick, and stores that."""
        timers = get_one(self._store, CloseTimers) or CloseTimers()
        if self._timers_to_reset:
            timers.due.update(dict.fromkeys(self._timers_to_reset, _AT_NEXT_TICK))
            self._store.put((), timers)
            self._timers_to_reset = set()
        return timers


def _premature_close(sale_point: str, day: date, local_time: datetime) -> Notice:
    return Notice(
        id=f"{exception_kinds.DOUBTFUL_CLOSE}/{sale_point}/{day}",
        kind=exception_kinds.DOUBTFUL_CLOSE,
        period=day,
        cause=f"its close came at {local_time:%Y-%m-%d %H:%M} in {local_time.tzinfo}, before the "
        "period had begun, and ended nothing. Check the till's date and the sale point's time zone",
        sale_point=sale_point,
    )


def _last_period_over(catalog: Catalog, sale_point: str, now: datetime) -> tuple[int, float]:
    """The last period whose grace time has passed, and the time when the next one's will have."""
    zone = catalog.zone(sale_point)
    grace = timedelta(minutes=catalog.settings.grace_minutes)
    current = catalog.calendar.period((now - grace).astimezone(zone).date())
    current_ends = catalog.calendar.begins(current + 1, zone)
    return current - 1, current_ends.timestamp() + grace.total_seconds()
