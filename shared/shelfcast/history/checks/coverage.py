"""Finds the days that a history lacks, and the weeks or months that it covers only in part."""

import math
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from shelfcast.contracts.periods import Calendar
from shelfcast.engine.observations.opening_days import LONGEST_REGULAR_BREAK
from shelfcast.files.cells import quote
from shelfcast.history.checks.findings import Finding, Oddity

_WHOLE = 0.93  # of its usual trade; a month may lack two days
_BY_CHANCE = 0.05  # a run of days with no sale that is less likely than this is missing
_GAP_BY_CHANCE = 1e-4  # the same within the file, which has many runs to choose from
_SPARSE = 0.8  # with rows on a smaller share of its weekdays, a sale point sells slowly
_FEWEST_DAYS = 20


class TradingDays(NamedTuple):
    """The dates on which one sale point has a row with facts."""

    sale_point: str
    days: list[date]

    @classmethod
    def of(cls, rows: pl.DataFrame) -> list["TradingDays"]:
        facts = [name for name in ("quantity", "returned") if name in rows]
        known = rows.filter(pl.any_horizontal(pl.col(facts).is_not_null()))
        days = known.group_by("sale_point").agg(pl.col("date").unique().sort())
        return [cls(*row) for row in days.sort("sale_point").rows()]

    def weekdays(self) -> set[int]:
        """Those on which it trades. Under two weeks of dates cannot show that it is shut on any."""
        seen = {day.weekday() for day in self.days}
        return seen if self.days[-1] - self.days[0] >= timedelta(13) else set(range(7))

    def density(self) -> float:
        """The share of those weekdays that have rows, leaving the longest break aside."""
        gaps = sorted((later - earlier).days for earlier, later in pairwise(self.days))[:-1]
        return min((len(gaps) + 1) / (sum(gaps) * len(self.weekdays()) / 7 + 1), 1)


class PartialPeriod(NamedTuple):
    """A period of which a sale point's rows cover only a `share`."""

    sale_point: str
    period: int
    share: float
    is_learned: bool  # the sale point has no whole period, so this is all there is to go on


def partial_periods(trading: list[TradingDays], calendar: Calendar) -> list[PartialPeriod]:
    """For a file of days, read by week or by month."""
    found = []
    for own in trading:
        weekdays = own.weekdays()
        missing = _missing_days(own, calendar)
        periods = set(map(calendar.period, own.days))
        shares = {}
        for period in sorted(periods & set(map(calendar.period, missing))):
            days = _days_from(calendar.start(period), calendar.start(period + 1), weekdays)
            if (share := 1 - len(missing.intersection(days)) / len(days)) < _WHOLE:
                shares[period] = share
        is_learned = len(shares) == len(periods)
        found += [PartialPeriod(own.sale_point, *each, is_learned) for each in shares.items()]
    return found


def partial_period_findings(partial: list[PartialPeriod], calendar: Calendar) -> Iterator[Finding]:
    """One for all the sale points that have the same part of a period."""
    groups: dict[tuple[int, int, bool], list[str]] = {}
    for each in partial:
        key = each.period, round(100 * each.share), each.is_learned
        groups.setdefault(key, []).append(each.sale_point)
    for (period, percent, is_learned), names in groups.items():
        outcome = "It is not learned from."
        if is_learned:
            outcome = "With no whole one to learn from, `plan` scales it up."
        text = (
            f"The file covers only {percent}% of the {calendar.kind} of {calendar.start(period)} "
            f"at {_some(names)}. {outcome}"
        )
        yield Finding(Oddity.PARTIAL_PERIOD, text, period)


def gap_findings(trading: list[TradingDays], calendar: Calendar, by_day: bool) -> Iterator[Finding]:
    """Long breaks, and sale points that have rows on few of their days."""
    breaks: dict[tuple[date, date], list[str]] = {}
    for own in trading:
        if by_day and len(own.days) >= _FEWEST_DAYS and own.density() < _SPARSE:
            text = (
                f"{quote(own.sale_point)} has no rows on {1 - own.density():.0%} of its days. If "
                "it sells only a few units a day, those count as days with no sales."
            )
            yield Finding(Oddity.GAP, text, len(own.days))
        for span in _breaks(own) if by_day else _skipped_periods(own, calendar):
            breaks.setdefault(span, []).append(own.sale_point)
    for (before, after), names in breaks.items():
        text = f"There are no rows between {before} and {after} at {_some(names)}."
        yield Finding(Oddity.GAP, text, (after - before).days * len(names))


def _missing_days(own: TradingDays, calendar: Calendar) -> set[date]:
    """Those before its first row, after its last and in long breaks, unless due to chance."""
    weekdays = own.weekdays()
    first = calendar.start(calendar.period(own.days[0]))
    end = calendar.start(calendar.period(own.days[-1]) + 1)
    missing = set()
    for start, stop in ((first, own.days[0]), (own.days[-1] + timedelta(1), end)):
        days = _days_from(start, stop, weekdays)
        if (1 - own.density()) ** len(days) < _BY_CHANCE:
            missing.update(days)
    for before, after in _breaks(own):
        missing.update(_days_from(before + timedelta(1), after, weekdays))
    return missing


def _breaks(own: TradingDays) -> list[tuple[date, date]]:
    """The dates on either side of each."""
    by_chance = math.log(_GAP_BY_CHANCE) / math.log(max(1 - own.density(), _GAP_BY_CHANCE))
    longest = max(LONGEST_REGULAR_BREAK, by_chance * 7 / len(own.weekdays()))
    return [(a, b) for a, b in pairwise(own.days) if (b - a).days - 1 > longest]


def _skipped_periods(own: TradingDays, calendar: Calendar) -> list[tuple[date, date]]:
    steps = [calendar.period(b) - calendar.period(a) for a, b in pairwise(own.days)]
    usual = max(sorted(steps)[len(steps) // 2], 1) if steps else 1
    spans = zip(pairwise(own.days), steps, strict=True)
    return [span for span, step in spans if step > 1.5 * usual]


def _days_from(start: date, stop: date, weekdays: set[int]) -> list[date]:
    days = (start + timedelta(step) for step in range((stop - start).days))
    return [day for day in days if day.weekday() in weekdays]


def _some(names: list[str]) -> str:
    return quote(names[0]) if len(names) == 1 else f"{len(names):,} sale points"
