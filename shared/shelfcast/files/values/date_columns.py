"""Columns of dates: whether the day or the month comes first, and which day a time falls on."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import polars as pl

from shelfcast.files.cells import Column, quote
from shelfcast.files.spelling import Spelling
from shelfcast.files.values.dates import parse_moment, unordered_parts, with_unit
from shelfcast.files.values.words import slug

FIRST_YEAR = 1970
YEARS_AHEAD = 10

_LOCAL_CLOCK = (
    r"(?:T|,? (?:- |at )?)(?:(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d+)?)?"
    r"|(?:0?\d|1[0-2]):[0-5]\d(?::[0-5]\d)? ?[AP]M)$"
)
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_ISO_WITH_OFFSET = re.compile(rf"{_ISO_DAY.pattern}[T ][\d:.]+(Z|[-+][\d:]+)")
_MIDNIGHT = r"^.{10}[T ]00:00(?::00(?:\.0+)?)?[-+Z]"
_WEEK_HEADER = re.compile(r"week|woche|semaine|semana|^(?:kw|cw|wk)$")
_MONTH_HEADER = re.compile(r"month|monat|mois|^mes$")
_WEEK_END_HEADER = re.compile(r"week_?end")
_WITH_OFFSET = "%Y-%m-%dT%H:%M:%S%.f%#z"


@dataclass(frozen=True)
class DateReader:
    """Reads the date `columns` of one file, which all put the day and the month in one order."""

    columns: Sequence[Column]
    spelling: Spelling

    def days(self, column: Column, *, closing: bool = False) -> pl.Series:
        """`closing` is for the end of a span, where a week or a month means its last day."""
        days = self._standard(column)
        if days is None:
            days = self._spelt(_with_units(_without_clock(column)), closing)
        _check_range(column, days)
        return days

    def starts(self, column: Column) -> pl.Series:
        """The days on which periods begin, also where the header says that they end a week."""
        if not _WEEK_END_HEADER.search(slug(column.header)):
            return self.days(column)
        note = f"Moved the dates under {quote(column.header)} to the first day of their week."
        column.origin.notes.append(note)
        return self.days(column, closing=True) - timedelta(6)

    def moments(self, column: Column) -> list[datetime | None]:
        """With the offset where the cell has one, and as local time where it has none."""
        moments = column.parse(lambda cell: parse_moment(cell, self._day_first))
        days = {cell: moment and moment.date() for cell, moment in moments.items()}
        _check_range(column, column.translate(days, pl.Date))
        return [moments.get(cell) for cell in column.text]

    def _standard(self, column: Column) -> pl.Series | None:
        """The fast path: typed dates, ISO dates, and ISO times that all have an offset."""
        values = column.values
        if values.dtype == pl.String:
            sample = str(values.drop_nulls().first())
            if _ISO_DAY.fullmatch(sample):
                values = values.str.to_date("%Y-%m-%d", strict=False)
            elif re.match(_MIDNIGHT, sample) and values.str.contains(_MIDNIGHT).all():
                return None
            elif _ISO_WITH_OFFSET.fullmatch(sample):
                values = values.str.replace(" ", "T", literal=True)
                values = values.str.to_datetime(_WITH_OFFSET, strict=False, cache=False)
            else:
                return None
            # The format also takes 03-04-26, as a day in the year 3.
            if values.null_count() > column.values.null_count() or _too_early(values).any():
                return None
            if values.dtype == pl.Datetime:
                written = column.values.str.head(10).str.to_date("%Y-%m-%d", strict=False)
                return self._local_days(column, values, written)
        is_aware = isinstance(values.dtype, pl.Datetime) and values.dtype.time_zone
        if is_aware and (values.dt.time() != time()).any():
            return self._local_days(column, values, values.dt.date())
        return values.dt.date() if values.dtype in (pl.Date, pl.Datetime) else None

    def _local_days(self, column: Column, moments: pl.Series, written: pl.Series) -> pl.Series:
        days = moments.dt.convert_time_zone(self.spelling.timezone).dt.date()
        self._note_moves(column, days, written)
        return days

    def _spelt(self, column: Column, closing: bool) -> pl.Series:
        """Times that are all midnight are dates, whatever offset an export has given them."""
        moments = column.parse(lambda cell: parse_moment(cell, self._day_first, closing=closing))
        written = column.translate({c: m and m.date() for c, m in moments.items()}, pl.Date)
        if all(moment.time() == time() for moment in moments.values() if moment):
            return written
        days = column.translate({c: m and self._local_day(m) for c, m in moments.items()}, pl.Date)
        self._note_moves(column, days, written)
        return days

    def _local_day(self, moment: datetime) -> date:
        if moment.tzinfo and FIRST_YEAR <= moment.year < date.max.year:
            moment = moment.astimezone(ZoneInfo(self.spelling.timezone))
        return moment.date()

    def _note_moves(self, column: Column, days: pl.Series, written: pl.Series) -> None:
        if count := (days != written).sum():
            column.origin.notes.append(
                f"Counted {count:,} of the times under {quote(column.header)} on another day than "
                f"is written, going by {self.spelling.timezone}. If the sale points are elsewhere, "
                "set SHELFCAST_TIMEZONE."
            )

    @cached_property
    def _day_first(self) -> bool:
        if self.spelling.day_first is not None:
            return self.spelling.day_first
        dates = [
            (column, cell, parts)
            for column in map(_without_clock, self.columns)
            for cell in column.distinct
            if (parts := unordered_parts(cell))
        ]
        _refuse_year_first(dates)
        proofs: dict[bool, tuple[Column, str]] = {}
        for column, cell, (first, second, _) in dates:
            if (first > 12) != (second > 12):
                proofs.setdefault(first > 12, (column, cell))
        if len(proofs) > 1:
            (day_first, (column, cell)), (_, (other_column, other)) = proofs.items()
            one, another = ("day", "month") if day_first else ("month", "day")
            raise other_column.error(
                other,
                f"has the {another} first, but {quote(cell)} on {column.origin.unit} "
                f"{column.line_of(cell)} has the {one} first. Write them alike.",
            )
        if proofs:
            return next(iter(proofs))
        for column, cell, (first, second, _) in dates:
            if first != second and min(first, second) > 0 and max(first, second) <= 12:
                readings = [
                    f"{d} {date(2000, m, 1):%B}" for d, m in ((first, second), (second, first))
                ]
                cause = f"could be {' or '.join(readings)}. Add --day-first or --month-first."
                raise column.error(cell, cause)
        return True


def _without_clock(column: Column) -> Column:
    """A local time cannot change the day, and without it a million till lines are a few dates."""
    return column.holding(column.text.str.replace(_LOCAL_CLOCK, ""))


def _with_units(column: Column) -> Column:
    """Under "Week", 2026-03 is the third week, and not March."""
    header = slug(column.header)
    unit = "w" if _WEEK_HEADER.search(header) else "m" if _MONTH_HEADER.search(header) else None
    if unit is None:
        return column
    return column.holding(column.translate(column.parse(lambda c: with_unit(c, unit)), pl.String))


def _refuse_year_first(dates: list[tuple[Column, str, tuple[int, int, int]]]) -> None:
    """26-03-02 and 26-03-13 are hardly the 26th of March in two different years."""
    if not dates:
        return
    firsts, seconds, lasts = map(set, zip(*(parts for _, _, parts in dates), strict=True))
    if max(seconds) <= 12 < max(firsts) and max(lasts) <= 31 and len(lasts) > len(firsts):
        column, cell, _ = dates[0]
        cause = "may begin with its year. Write years with four digits, or add --day-first."
        raise column.error(cell, cause)


def _too_early(values: pl.Series) -> pl.Series:
    return values.cast(pl.Date) < date(FIRST_YEAR, 1, 1)


def _check_range(column: Column, days: pl.Series) -> None:
    today = date.today()
    horizon = today + (date(today.year + YEARS_AHEAD, 1, 1) - date(today.year, 1, 1))
    column.refuse(_too_early(days), f"is before {FIRST_YEAR}.")
    column.refuse(days > horizon, f"is more than {YEARS_AHEAD} years ahead.")
