"""Learns on which days a sale point is regularly shut."""

from collections.abc import Callable
from datetime import date
from enum import IntEnum
from functools import cache
from typing import NamedTuple

from dateutil.easter import easter
from msgspec import Struct

LONGEST_REGULAR_BREAK = 6  # days; anything longer is an outage or a vacation, and teaches nothing
# In days from Easter: Maundy Thursday to Easter Monday, Ascension, Whitsun and Corpus Christi.
_EASTER_FEASTS = {-3, -2, -1, 0, 1, 39, 49, 50, 60}
_EASTER_OCCASION = 2000  # beyond any month x 100 + day
_HOLIDAY_RATE = 0.4  # how far one holiday moves the chance of trading on holidays


class WeekdayHabit(IntEnum):
    """What a weekday has been like. It takes three shut ones in a row to end an open habit."""

    UNSEEN = 0
    OPEN = 1
    MISSED_ONCE = 2
    DOUBTFUL = 3
    SHUT = 4
    REOPENED = 5


class _HabitRule(NamedTuple):
    chance: float  # of trading
    if_open: WeekdayHabit  # the habit after one more such day
    if_shut: WeekdayHabit


_HABITS = {
    WeekdayHabit.UNSEEN: _HabitRule(1.0, WeekdayHabit.OPEN, WeekdayHabit.DOUBTFUL),
    WeekdayHabit.OPEN: _HabitRule(1.0, WeekdayHabit.OPEN, WeekdayHabit.MISSED_ONCE),
    WeekdayHabit.MISSED_ONCE: _HabitRule(1.0, WeekdayHabit.OPEN, WeekdayHabit.DOUBTFUL),
    WeekdayHabit.DOUBTFUL: _HabitRule(0.7, WeekdayHabit.OPEN, WeekdayHabit.SHUT),
    WeekdayHabit.SHUT: _HabitRule(0.0, WeekdayHabit.REOPENED, WeekdayHabit.SHUT),
    WeekdayHabit.REOPENED: _HabitRule(0.5, WeekdayHabit.OPEN, WeekdayHabit.SHUT),
}


class OpeningDays(Struct, frozen=True):
    """A sale point's habits by weekday, on holidays, and on the days that come once a year.

    It is part of the shelf state of daily periods. `after` learns from each day of trade, and
    `chance` tells the forecast how likely a coming day is to be open.
    """

    weekdays: tuple[WeekdayHabit, ...] = (WeekdayHabit.UNSEEN,) * 7
    on_holidays: float = 1.0  # the chance of trading
    years_shut: dict[int, int] = {}  # in a row, by occasion; 0 is a holiday on which it traded

    def chance(self, day: date, holiday: bool, listed: bool | None = None) -> float:
        """The chance of trading. `listed` says whether master data names this weekday."""
        usual = _HABITS[self.weekdays[day.weekday()]].chance if listed is None else float(listed)
        years = self.years_shut.get(_occasion(day))
        if years is None:
            return usual * self.on_holidays if holiday else usual
        years_to_believe = 1 if holiday else 2
        return 0.0 if years >= years_to_believe else usual

    def after(
        self, day: date, shut: list[date], is_holiday: Callable[[date], bool]
    ) -> "OpeningDays":
        """Habits once the sale point has traded on `day`, after a break on the `shut` days."""
        opening = self
        for missed in shut:
            opening = opening._after_day(missed, False, is_holiday(missed))
        return opening._after_day(day, True, is_holiday(day))

    def _after_day(self, day: date, traded: bool, holiday: bool) -> "OpeningDays":
        habit = self.weekdays[day.weekday()]
        occasion = _occasion(day)
        years = self.years_shut.get(occasion)
        if habit is WeekdayHabit.OPEN and traded and not holiday and years is None:
            return self

        weekdays = list(self.weekdays)
        on_holidays = self.on_holidays
        years_shut = dict(self.years_shut)
        # A holiday, or a day on which it was shut last year too, says nothing of its weekday.
        if not holiday and (traded or not years):
            rule = _HABITS[habit]
            weekdays[day.weekday()] = rule.if_open if traded else rule.if_shut
        if traded:
            years_shut.pop(occasion, None)
        if habit in (WeekdayHabit.OPEN, WeekdayHabit.MISSED_ONCE):
            if holiday or not traded:
                years_shut[occasion] = 0 if traded else (years or 0) + 1
            if holiday:
                on_holidays += _HOLIDAY_RATE * (traded - on_holidays)
        return OpeningDays(tuple(weekdays), on_holidays, years_shut)


@cache
def _occasion(day: date) -> int:
    """The same number for the same day of each year, with the feasts that move with Easter."""
    offset = (day - easter(day.year)).days
    return _EASTER_OCCASION + offset if offset in _EASTER_FEASTS else day.month * 100 + day.day
