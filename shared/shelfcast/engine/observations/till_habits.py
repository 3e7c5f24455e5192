"""What a sale point's till usually does, and when a period departs from that too far to believe."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.arrays import Bools, Floats, Ints, Skus
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.observations.observation import Observation
from shelfcast.forecasting.within_period.sales_curve import SalesCurve

TOO_MANY_MISSED = 12  # independent sales; none comes in their time once in 160,000 tries
_FEWEST_LIKE_PERIODS = 2  # before a sale point's hours count as known
_LEAST_OUTAGE = 0.1  # of a period's usual sales
_HALF_THE_SALES = 0.6  # of the usual, with some room for chance
_EARLY_BY = 120  # minutes
_CLOSE_RATE = 0.3
_DOUBTS_KEPT = 14
_DOUBTS_IN_A_ROW = 2  # the next such period shows new hours, and is believed


class Doubt(NamedTuple):
    """Why a period's sales are not taken for its demand."""

    exception_kind: str
    cause: str
    units: float  # that are missing


class TillHabits(Struct, frozen=True):
    """Part of the shelf state of a sale point whose sales or closes have times."""

    curve: SalesCurve | None = None
    closed_minutes: dict[int, float] = {}  # when it usually closes, by slot of like periods
    doubted: tuple[int, ...] = ()  # the latest periods that were
    last_flagged: int | None = None  # the last period in which it flagged a sell-out

    def realigned(self, old: Skus, new: Skus) -> "TillHabits":
        return replace(self, curve=self.curve and self.curve.realigned(old, new))

    def of_skus(self, columns: Ints) -> "TillHabits":
        return replace(self, curve=self.curve and self.curve.of_skus(columns))

    def usual_sales(self, calendar: Calendar, period: int, usual_units: float) -> Floats | None:
        """The independent sales that it usually makes in each interval, if its hours are known.

        Months and campaigns begin on any weekday, so their intervals have no hours of their own.
        """
        slot = calendar.slot(period)
        if self.curve is None or calendar.kind not in ("day", "week"):
            return None
        if self.curve.periods[slot] < _FEWEST_LIKE_PERIODS:
            return None
        return self.curve.shares(slot) * usual_units / self.curve.dispersion

    def doubt(
        self, calendar: Calendar, observation: Observation, units: float, usual_units: float
    ) -> Doubt | None:
        """Finds an outage or an early close that would explain why so few `units` sold."""
        period = observation.period
        too_few = f"{units:.0f} units sold, where {usual_units:.0f} are usual"
        closed = observation.closed_minute
        if closed is not None and usual_units >= TOO_MANY_MISSED:
            # With no like period to go by, the earliest that it closes on any other will do.
            earliest = min(self.closed_minutes.values(), default=calendar.seconds(period) / 60)
            usual_close = self.closed_minutes.get(calendar.slot(period), earliest)
            if closed < usual_close - _EARLY_BY and units < _HALF_THE_SALES * usual_units:
                when = spoken_time(calendar, period, closed * 60)
                return Doubt(
                    exception_kinds.DOUBTFUL_CLOSE,
                    f"it closed at {when} with {too_few}",
                    usual_units - units,
                )

        usual = self.usual_sales(calendar, period, usual_units)
        if usual is None or observation.times is None:
            return None
        missed = outage(usual, observation.times.by_interval)
        if not missed.any():
            return None
        missed_share = usual[missed].sum() / usual.sum()
        if missed_share < _LEAST_OUTAGE or units > (1 - missed_share / 2) * usual_units:
            return None
        busy = np.flatnonzero(missed & (usual >= usual[missed].max() / 10))
        seconds = calendar.seconds(period) / len(usual)
        start, end = (spoken_time(calendar, period, n * seconds) for n in (busy[0], busy[-1] + 1))
        cause = f"its till was silent from {start} to {end}, and {too_few}"
        return Doubt(exception_kinds.SILENT_TILL, cause, usual_units - units)

    def has_new_hours(self, calendar: Calendar, period: int) -> bool:
        """Whether the periods just before were doubted too, or else the like periods before."""
        back = range(1, _DOUBTS_IN_A_ROW + 1)
        return any(
            all(period - n * step in self.doubted for n in back) for step in (1, calendar.slots)
        )

    def after_doubt(self, period: int) -> "TillHabits":
        return replace(self, doubted=(*self.doubted, period)[-_DOUBTS_KEPT:])

    def after_close(self, slot: int, minute: int) -> "TillHabits":
        usual = self.closed_minutes.get(slot, minute)
        learned = round(usual + _CLOSE_RATE * (minute - usual), 1)
        return replace(self, closed_minutes=self.closed_minutes | {slot: learned})


def outage(usual_sales: Floats, by_interval: Floats) -> Bools:
    """The intervals in runs without a sale that are too long to be chance."""
    is_empty = by_interval == 0
    run = np.cumsum(~is_empty)
    return is_empty & (np.bincount(run, usual_sales * is_empty)[run] >= TOO_MANY_MISSED)


def spoken_time(calendar: Calendar, period: int, second: float) -> str:
    """A time in the period, as an exception's cause gives it."""
    time = calendar.time_of(period, second)
    return f"{time:%H:%M}" if calendar.kind == "day" else f"{time:%Y-%m-%d %H:%M}"
