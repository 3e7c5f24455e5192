"""Finds the periods of other years that are like a given one: by date, by Easter or by weekday."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from dateutil.easter import easter

from shelfcast.arrays import Bools, Ints
from shelfcast.contracts.periods import Calendar

NO_MATCH = -1
# In days from Easter Sunday.
EASTER_SEASON = range(-14, 8)
CARNIVAL_TO_CORPUS_CHRISTI = range(-53, 63)
CHRISTMAS_SEASON = range(-34, 14)  # in days from Christmas Eve
# Shorter swings than these, in days, may move with Easter or with the weekday.
_MOVES_WITH_EASTER = {"day": 7, "week": 21}
_MOVES_WITH_WEEKDAY = 1

# From a period and a number of years to the period that is like it then, or None.
_Rule = Callable[[Calendar, int, int], int | None]


@dataclass(frozen=True)
class LikeDates:
    """One way to match each period of a span with those of other years.

    Periods are given by their place in the span. The span may reach beyond the history, but every
    match lies within it. No period matches one of its own year.
    """

    matches: Ints  # [other year, period], or NO_MATCH
    feast: Bools  # a peak is to be expected here, so one earlier year is evidence enough
    unlikely: Bools  # few things repeat in this way here, so several years must agree


class OtherYears:
    """The ways in which the periods from `first` up to `stop` can repeat those up to `last`."""

    def __init__(self, calendar: Calendar, first: int, last: int, stop: int) -> None:
        self._calendar = calendar
        self._periods = range(first, stop)
        self._last = last
        self._easter_season = self._where(_is_in_easter_season)
        christmas_season = self._where(_is_in_christmas_season)
        nowhere = np.zeros(len(self._periods), bool)
        self.by_date = LikeDates(self._matches(_same_date), christmas_season, nowhere)
        self._by_easter = self._matches(_same_distance_from_easter)
        self._by_weekday = LikeDates(self._matches(_same_weekday_of_month), nowhere, ~nowhere)

    def for_swings_of(self, days: float) -> list[LikeDates]:
        """The ways in which a swing of demand that lasts so many days may come back."""
        if days > _MOVES_WITH_EASTER.get(self._calendar.kind, 0):
            return [self.by_date]
        # What sold at Easter says nothing about that date in another year.
        dated = self.by_date.matches
        dated = np.where(self._easter_season[dated], NO_MATCH, dated)
        ways = [
            LikeDates(dated, self.by_date.feast, self.by_date.unlikely),
            LikeDates(self._by_easter, self._easter_season, ~self._easter_season),
        ]
        return [*ways, self._by_weekday] if days <= _MOVES_WITH_WEEKDAY else ways

    def _where(self, holds: Callable[[Calendar, int], bool]) -> Bools:
        return np.array([holds(self._calendar, period) for period in self._periods])

    def _matches(self, rule: _Rule) -> Ints:
        first = self._periods.start
        per_year = self._calendar.per_year
        most = round((self._last - first) / per_year) + 3
        matches = np.full((most, len(self._periods)), NO_MATCH)
        for place, period in enumerate(self._periods):
            earliest = -int(place / per_year) - 1
            likes = (
                rule(self._calendar, period, years)
                for years in range(earliest, earliest + most)
                if years
            )
            found = [
                like - first for like in likes if like is not None and first <= like <= self._last
            ]
            matches[: len(found), place] = found
        return matches[(matches != NO_MATCH).any(axis=1)]


def _middle(calendar: Calendar, period: int) -> date:
    return calendar.start(period) + timedelta(calendar.days(period) // 2)


def _christmas_eve(day: date, years: int = 0) -> date:
    """The one that is nearest to `day`, or that of so many years later."""
    return date(day.year - (day.month <= 6) + years, 12, 24)


def _is_in_christmas_season(calendar: Calendar, period: int) -> bool:
    day = _middle(calendar, period)
    return (day - _christmas_eve(day)).days in CHRISTMAS_SEASON


def _is_in_easter_season(calendar: Calendar, period: int) -> bool:
    day = _middle(calendar, period)
    return (day - easter(day.year)).days in EASTER_SEASON


def _same_date(calendar: Calendar, period: int, years: int) -> int | None:
    """Around Christmas, weeks are counted from the one that holds Christmas Eve."""
    day = _middle(calendar, period)
    if calendar.kind == "week" and _is_in_christmas_season(calendar, period):
        return (
            period
            + calendar.period(_christmas_eve(day, years))
            - calendar.period(_christmas_eve(day))
        )
    is_leap_day = (day.month, day.day) == (2, 29)
    return calendar.period(date(day.year + years, day.month, day.day - is_leap_day))


def _same_distance_from_easter(calendar: Calendar, period: int, years: int) -> int | None:
    day = _middle(calendar, period)
    distance = day - easter(day.year)
    if distance.days not in CARNIVAL_TO_CORPUS_CHRISTI:
        return None
    return calendar.period(easter(day.year + years) + distance)


def _same_weekday_of_month(calendar: Calendar, period: int, years: int) -> int | None:
    """Such as the second Sunday in May. A fifth one matches the last."""
    day = _middle(calendar, period)
    first_day = date(day.year + years, day.month, 1)
    like = first_day + timedelta((day.weekday() - first_day.weekday()) % 7 + (day.day - 1) // 7 * 7)
    return calendar.period(like if like.month == day.month else like - timedelta(7))
