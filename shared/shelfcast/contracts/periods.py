"""Periods, which messages name by their first date and the code by a number."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cache, cached_property
from typing import Literal, get_args

PeriodKind = Literal["day", "week", "month", "campaign"]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)

SECONDS_PER_DAY = 86_400
MOST_CAMPAIGNS = 53  # in a year
_DAYS_PER_YEAR = 365.25
_YEAR_MOVES_BY = 7  # days, where every year's first campaign starts on the same weekday
_COMMON_YEAR = date(2001, 1, 1)


@dataclass(frozen=True)
class Calendar:
    """Cuts time into periods, and numbers them so that `period + 1` is the next.

    A system has one calendar, which `Settings.calendar` builds. State is stored under these
    numbers, so they must never change for a running system.

    Before and after the listed `campaign_starts`, campaigns repeat the length of the nearest listed
    one. With `campaigns_per_year` in place of a list, each year is cut into so many equal parts.
    """

    kind: PeriodKind = "day"
    week_start: int = 0  # Monday
    campaign_starts: tuple[date, ...] = ()
    campaigns_per_year: int | None = None

    def period(self, day: date) -> int:
        """The period that holds `day`."""
        match self.kind:
            case "day":
                return day.toordinal()
            case "week":
                return (day.toordinal() - 1 - self.week_start) // 7
            case "month":
                return day.year * 12 + day.month - 1
            case "campaign" if count := self.campaigns_per_year:
                return day.year * count + bisect_right(equal_campaigns(day.year, count), day) - 1
            case "campaign":
                listed = self._nearest_listed(bisect_right(self.campaign_starts, day) - 1)
                start, following = self.campaign_starts[listed : listed + 2]
                return listed + (day - start) // (following - start)

    def start(self, period: int) -> date:
        """The period's first date, which is its name."""
        match self.kind:
            case "day":
                return date.fromordinal(period)
            case "week":
                return date.fromordinal(period * 7 + 1 + self.week_start)
            case "month":
                return date(period // 12, period % 12 + 1, 1)
            case "campaign" if count := self.campaigns_per_year:
                return equal_campaigns(period // count, count)[period % count]
            case "campaign":
                listed = self._nearest_listed(period)
                start, following = self.campaign_starts[listed : listed + 2]
                return start + (period - listed) * (following - start)

    def begins(self, period: int, zone: tzinfo) -> datetime:
        """The time at which the period begins for a sale point in `zone`."""
        return datetime.combine(self.start(period), time(), zone)

    def days(self, period: int) -> int:
        return (self.start(period + 1) - self.start(period)).days

    def seconds(self, period: int) -> int:
        """Its length on a sale point's clock, on which every day has 24 hours."""
        return self.days(period) * SECONDS_PER_DAY

    def second_of(self, period: int, local_time: datetime) -> int:
        """How far into the period that clock is at `local_time`, whose zone is ignored."""
        since_start = local_time.replace(tzinfo=None) - datetime.combine(self.start(period), time())
        return since_start // timedelta(seconds=1)

    def time_of(self, period: int, second: float, zone: tzinfo | None = None) -> datetime:
        """The inverse of `second_of`."""
        return datetime.combine(self.start(period), time(), zone) + timedelta(seconds=int(second))

    def slot(self, period: int) -> int:
        """Like periods share a slot: the weekday (Monday is 0) for days, and 0 otherwise."""
        return (period - 1) % 7 if self.kind == "day" else 0

    @property
    def slots(self) -> int:
        return 7 if self.kind == "day" else 1

    def periods_of_year(self, year: int) -> range:
        """A period counts for the year that holds its middle day."""

        def first_of(year: int) -> int:
            period = self.period(date(year, 1, 1))
            return period + (self._year_of(period) < year)

        return range(first_of(year), first_of(year + 1))

    def year_and_number(self, period: int) -> tuple[int, int]:
        """The period's year, and its place in that year from 1 on."""
        year = self._year_of(period)
        return year, period - self.periods_of_year(year).start + 1

    @cached_property
    def per_year(self) -> float:
        if self.kind == "campaign":
            return self.campaigns_per_year or self._listed_per_year()
        return {"day": _DAYS_PER_YEAR, "week": _DAYS_PER_YEAR / 7, "month": 12.0}[self.kind]

    def __str__(self) -> str:
        """Equal for two calendars that give stored periods the same numbers."""
        if self.kind == "week":
            return f"week from {WEEKDAYS[self.week_start]}"
        if self.kind == "campaign" and self.campaigns_per_year:
            return f"campaign, {self.campaigns_per_year} a year"
        if self.kind == "campaign":
            return f"campaign from {self.campaign_starts[0]}"
        return self.kind

    def _year_of(self, period: int) -> int:
        return (self.start(period) + timedelta(self.days(period) // 2)).year

    def _listed_per_year(self) -> float:
        """From the first year of campaigns, so that listing later ones changes nothing.

        Campaigns of several lengths that fill a year were made to fit it, so their number is whole.
        """
        first = self.start(0)
        last = self.period(first + timedelta(365))
        spans = {count: (self.start(count) - first).days for count in (max(last, 1), last + 1)}
        count = min(spans, key=lambda count: abs(spans[count] - _DAYS_PER_YEAR))
        fills_a_year = abs(spans[count] - _DAYS_PER_YEAR) < _YEAR_MOVES_BY
        if fills_a_year and len(set(map(self.days, range(count)))) > 1:
            return count
        return _DAYS_PER_YEAR / (spans[count] / count)

    def _nearest_listed(self, period: int) -> int:
        """The nearest campaign whose start and end are both listed."""
        return min(max(period, 0), len(self.campaign_starts) - 2)


@cache
def equal_campaigns(year: int, count: int) -> tuple[date, ...]:
    """The starts of a year's `count` campaigns of equal length. A leap day moves none of them."""
    starts = (_COMMON_YEAR + timedelta(number * 365 // count) for number in range(count))
    return tuple(start.replace(year=year) for start in starts)
