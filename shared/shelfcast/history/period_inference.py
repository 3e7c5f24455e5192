"""The kind of period that a history's dates stand for."""

from datetime import date, timedelta
from itertools import pairwise

import polars as pl

from shelfcast.contracts.periods import PeriodKind
from shelfcast.settings import Settings

_SHORTER = {"week": ("day",), "month": ("day", "week"), "campaign": ("day",)}


def infer_period(days: list[date]) -> PeriodKind:
    """The kind of period that these distinct dates, in order, stand for."""
    gaps = sorted((later - earlier).days for earlier, later in pairwise(days))
    if not gaps or gaps[0] < 7:
        return "day"
    if gaps[0] == 7 and all(gap % 7 == 0 for gap in gaps):
        return "week"
    months = {(day.year, day.month) for day in days}
    same_day = len({min(day.day, 28) for day in days}) == 1
    return "month" if len(months) == len(days) and same_day else "campaign"


def misfits(rows: pl.DataFrame, settings: Settings) -> list[str]:
    """Notes on where the file's dates and the settings' periods do not line up."""
    days, period = rows["date"].unique().sort().to_list(), settings.period
    kind = infer_period(days)
    if period in _SHORTER.get(kind, ()):
        return [
            f"The file has one date a {kind}, but the period is a {period}. "
            f"If each row is a whole {kind}'s, use --period {kind}."
        ]
    sold = rows.drop_nulls("quantity")["date"].unique().sort().to_list()
    if kind != "day" or period not in ("week", "month") or len(sold) < 2:
        return []
    calendar, weekdays = settings.calendar, {day.weekday() for day in sold}
    later = (sold[-1] + timedelta(step) for step in range(1, 8))
    following = next(day for day in later if day.weekday() in weekdays)
    if calendar.period(following) > calendar.period(sold[-1]):
        return []
    return [
        f"The sales end on {sold[-1]}, within a {period} that counts as a whole one. "
        f"If it is not over, leave out the rows from {calendar.start(calendar.period(sold[-1]))}."
    ]
