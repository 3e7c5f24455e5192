"""Finds the days that a history lacks, and the weeks or months that it covers only in part."""

import math
from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl

from shelfcast.arrays import Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.observations.opening_days import LONGEST_REGULAR_BREAK
from shelfcast.files.cells import quote
from shelfcast.history.checks.findings import Finding, Oddity
from shelfcast.history.sales_history import rows_with_facts

_WHOLE = 0.93  # of its usual trade; a month may lack two days
_BY_CHANCE = 0.05  # a run of days with no sale that is less likely than this is missing
_GAP_BY_CHANCE = 1e-4  # the same within the file, which has many runs to choose from
_SPARSE = 0.8  # with rows on a smaller share of its weekdays, a sale point sells slowly
_FEWEST_DAYS = 20
_EPOCH = date(1970, 1, 1).toordinal()


class TradingDays:
    """The dates on which one sale point has a row with facts, as ordinals in order."""

    def __init__(self, sale_point: str, days: Ints) -> None:
        self.sale_point = sale_point
        self.days = days
        # Under two weeks of dates cannot show that it is shut on any weekday.
        is_short = days[-1] - days[0] < 13
        self.weekdays = set(range(7) if is_short else np.unique(days % 7).tolist())
        # The share of those weekdays that have rows, leaving the longest break aside.
        gaps = np.sort(np.diff(days))[:-1]
        self.density = min((len(gaps) + 1) / (int(gaps.sum()) * len(self.weekdays) / 7 + 1), 1)

    @classmethod
    def of(cls, rows: pl.DataFrame) -> list["TradingDays"]:
        known = rows_with_facts(rows)
        ordinal = pl.col("date").unique().sort().cast(pl.Int64) + _EPOCH
        days = known.group_by("sale_point").agg(ordinal).sort("sale_point").collect()
        return [cls(name, own.to_numpy()) for name, own in zip(*days, strict=True)]

    def usual_days(self, start: int, stop: int) -> set[int]:
        return {day for day in range(start, stop) if day % 7 in self.weekdays}

    def breaks(self) -> list[tuple[int, int]]:
        """The days on either side of each long one that chance does not explain."""
        by_chance = math.log(_GAP_BY_CHANCE) / math.log(max(1 - self.density, _GAP_BY_CHANCE))
        return self.gaps_over(1 + max(LONGEST_REGULAR_BREAK, by_chance * 7 / len(self.weekdays)))

    def gaps_over(self, days: float) -> list[tuple[int, int]]:
        before = np.flatnonzero(np.diff(self.days) > days)
        return list(zip(self.days[before].tolist(), self.days[before + 1].tolist(), strict=True))


class PartialPeriod(NamedTuple):
    """A period of which a sale point's rows cover only a `share`."""

    sale_point: str
    period: int
    share: float
    is_learned: bool  # the sale point has no whole period, so this is all there is to go on


def partial_periods(trading: list[TradingDays], calendar: Calendar) -> list[PartialPeriod]:
    """For a file of days, read by week or by month."""
    period_of = cache(lambda day: calendar.period(date.fromordinal(day)))
    found = []
    for own in trading:
        periods = set(map(period_of, own.days.tolist()))
        missing = _missing_days(
            own, _span(calendar, min(periods))[0], _span(calendar, max(periods))[1]
        )
        shares = {}
        for period in sorted(periods & set(map(period_of, missing))):
            days = own.usual_days(*_span(calendar, period))
            if (share := 1 - len(missing & days) / len(days)) < _WHOLE:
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


def gap_findings(trading: list[TradingDays], by_day: bool) -> Iterator[Finding]:
    """Long breaks, and sale points that have rows on few of their days."""
    breaks: dict[tuple[int, int], list[str]] = {}
    for own in trading:
        if len(own.days) < 2:
            continue
        if by_day and len(own.days) >= _FEWEST_DAYS and own.density < _SPARSE:
            text = (
                f"{quote(own.sale_point)} has no rows on {1 - own.density:.0%} of its days. If "
                "it sells only a few units a day, those count as days with no sales."
            )
            yield Finding(Oddity.GAP, text, len(own.days))
        spans = own.breaks() if by_day else own.gaps_over(1.6 * np.median(np.diff(own.days)))
        for span in spans:
            breaks.setdefault(span, []).append(own.sale_point)
    for (before, after), names in breaks.items():
        between = f"{date.fromordinal(before)} and {date.fromordinal(after)}"
        text = f"There are no rows between {between} at {_some(names)}."
        yield Finding(Oddity.GAP, text, (after - before) * len(names))


def _missing_days(own: TradingDays, start: int, stop: int) -> set[int]:
    """Those before its first row, after its last and in long breaks, unless due to chance."""
    missing = set()
    for days in own.usual_days(start, own.days[0]), own.usual_days(own.days[-1] + 1, stop):
        if (1 - own.density) ** len(days) < _BY_CHANCE:
            missing |= days
    return missing.union(*(own.usual_days(before + 1, after) for before, after in own.breaks()))


def _span(calendar: Calendar, period: int) -> tuple[int, int]:
    return calendar.start(period).toordinal(), calendar.start(period + 1).toordinal()


def _some(names: list[str]) -> str:
    return quote(names[0]) if len(names) == 1 else f"{len(names):,} sale points"
