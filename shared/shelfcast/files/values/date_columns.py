"""Reads whole columns of dates and times, and decides on which day each time falls."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import polars as pl

from shelfcast.files.cells import Column, quote
from shelfcast.files.spelling import Spelling
from shelfcast.files.values.date_order import infer_day_first
from shelfcast.files.values.dates import (
    is_time_of_day,
    parse_datetime,
    parse_time,
    with_unit,
    year_and_week,
)
from shelfcast.files.values.week_numbers import read_weeks
from shelfcast.files.values.words import slug

FIRST_YEAR = 1970
YEARS_AHEAD = 10

_LOCAL_CLOCK = (
    r"(?:T|,? (?:- |at )?)(?:(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d+)?)?"
    r"|(?:0?\d|1[0-2]):[0-5]\d(?::[0-5]\d)? ?[AP]M)$"
)
_ANY_CLOCK = r"\d[:h]\d\d|^\d{8}[T ]?\d{4}|^1\d{9}|^\d{5}[.,]\d"
_SAMPLE = 1000  # cells in which to look for one
_MOST_MIDNIGHTS = 2
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_ISO_WITH_OFFSET = re.compile(rf"{_ISO_DAY.pattern}[T ][\d:.]+(Z|[-+][\d:]+)")
_MIDNIGHT = r"^.{10}[T ]00:00(?::00(?:\.0+)?)?[-+Z]"
_WEEK_HEADER = re.compile(r"week|woche|semaine|semana|^(?:kw|cw|wk)$")
_MONTH_HEADER = re.compile(r"month|monat|mois|^mes$")
_WEEK_END_HEADER = re.compile(r"week_?end")
_WITH_OFFSET = "%Y-%m-%dT%H:%M:%S%.f%#z"


@dataclass(frozen=True)
class DateReader:
    """Reads the date `columns` of one file, which all put the day and the month in one order.

    One is made for each file, so that a date in any column can settle that order for the rest.
    Typed and ISO dates take a fast path through Polars, and other spellings are parsed one distinct
    cell at a time. Dates before 1970, or more than ten years ahead, are refused.
    """

    columns: Sequence[Column]
    spelling: Spelling

    def days(self, column: Column, *, closing: bool = False) -> pl.Series:
        """Return the day of each cell. A week or a month means its first day.

        `closing` is for the end of a span, where a week or a month means its last day.
        """
        return column.once_each(lambda cells: self._days(cells, closing))

    def _days(self, column: Column, closing: bool) -> pl.Series:
        days = self._read_standard(column)
        if days is None:
            days = self._read_any_spelling(_with_units(_without_clock(column)), closing)
        _check_range(column, days)
        return days

    def starts(self, column: Column, series: Sequence[Column] = ()) -> pl.Series:
        """Return the days on which periods begin, even if the header says that they end a week.

        `series` are the columns that tell one series' rows from another's.
        """
        if _begins_with_a_week(column):
            mondays = read_weeks(_with_units(column), series)
            if mondays is not None:
                _check_range(column, mondays)
                return mondays
        if not _WEEK_END_HEADER.search(slug(column.header)):
            return self.days(column)
        note = f"Moved the dates under {quote(column.header)} to the first day of their week."
        column.origin.notes.append(note)
        return self.days(column, closing=True) - timedelta(6)

    def seconds(self, column: Column) -> pl.Series | None:
        """Return each cell's local time of day in seconds, or None unless the times differ.

        A cell with no time is at midnight. `column` holds dates with times, or times alone.
        """
        values = column.cells
        if column.dtype == pl.String:
            sample = values.gather_every(max(len(values) // _SAMPLE, 1)).cast(pl.String)
            if not sample.str.contains(_ANY_CLOCK).any():
                return None
            values = column.once_each(self._clocks)
        elif isinstance(values.dtype, pl.Datetime):
            if values.dtype.time_zone:
                values = values.dt.convert_time_zone(self.spelling.timezone)
            values = values.dt.time()
        if values.dtype != pl.Time:
            return None
        seconds = (values.cast(pl.Int64) // 10**9).cast(pl.Int32).fill_null(0)
        # Midnights that an export has given offsets are at two times, in summer and in winter.
        return seconds if seconds.n_unique() > _MOST_MIDNIGHTS else None

    def _clocks(self, column: Column) -> pl.Series:
        """Parse the local times in text, each distinct one once."""
        text = column.text
        if _ISO_WITH_OFFSET.fullmatch(str(text.drop_nulls().first())):
            times = text.str.replace(" ", "T", literal=True)
            times = times.str.to_datetime(_WITH_OFFSET, strict=False, cache=False)
            if times.null_count() == text.null_count():
                return times.dt.convert_time_zone(self.spelling.timezone).dt.time()
        # With one date before them all, a million till lines are at most a day's seconds.
        local = text.str.extract(f"({_LOCAL_CLOCK})")
        short = column.with_values(("2000-01-01" + local).fill_null(text))
        return short.translate(short.parse(self._local_time), pl.Time)

    def _local_time(self, cell: str) -> time | None:
        if is_time_of_day(cell):
            clock = parse_time(cell)
            return clock and clock.replace(tzinfo=None)
        when = parse_datetime(cell, self._day_first)
        if when and when.tzinfo:
            when = when.astimezone(ZoneInfo(self.spelling.timezone))
        return when.time() if when else None

    def datetimes(self, column: Column) -> list[datetime | None]:
        """Return each cell's time: aware where it has an offset, and naive where it has none."""
        datetimes = column.parse(lambda cell: parse_datetime(cell, self._day_first))
        _check_range(column, _written_days(column, datetimes))
        return [datetimes.get(cell) for cell in column.text]

    def _read_standard(self, column: Column) -> pl.Series | None:
        """Read typed dates, ISO dates, or ISO times with offsets quickly. Otherwise return None."""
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

    def _local_days(self, column: Column, datetimes: pl.Series, written: pl.Series) -> pl.Series:
        days = datetimes.dt.convert_time_zone(self.spelling.timezone).dt.date()
        self._note_moves(column, days, written)
        return days

    def _read_any_spelling(self, column: Column, closing: bool) -> pl.Series:
        """Parse each distinct cell in Python, whatever its spelling.

        Times that are all midnight are dates, whatever offset an export has given them.
        """
        datetimes = column.parse(
            lambda cell: parse_datetime(cell, self._day_first, closing=closing)
        )
        written = _written_days(column, datetimes)
        if all(when.time() == time() for when in datetimes.values() if when):
            return written
        local_days = {cell: when and self._local_day(when) for cell, when in datetimes.items()}
        days = column.translate(local_days, pl.Date)
        self._note_moves(column, days, written)
        return days

    def _local_day(self, when: datetime) -> date:
        if when.tzinfo and FIRST_YEAR <= when.year < date.max.year:
            when = when.astimezone(ZoneInfo(self.spelling.timezone))
        return when.date()

    def _note_moves(self, column: Column, days: pl.Series, written: pl.Series) -> None:
        if count := column.count(days != written):
            column.origin.notes.append(
                f"Counted {count:,} of the times under {quote(column.header)} on another day than "
                f"is written, going by {self.spelling.timezone}. If the sale points are elsewhere, "
                "set SHELFCAST_TIMEZONE."
            )

    @cached_property
    def _day_first(self) -> bool:
        if self.spelling.day_first is not None:
            return self.spelling.day_first
        return infer_day_first([_without_clock(column) for column in self.columns])


def _written_days(column: Column, datetimes: dict[str, datetime | None]) -> pl.Series:
    """Return the day that each cell spells, whatever its offset."""
    days = {cell: when and when.date() for cell, when in datetimes.items()}
    return column.translate(days, pl.Date)


def _without_clock(column: Column) -> Column:
    """A local time cannot change the day, and without it a million till lines are a few dates."""
    return column.with_values(column.text.str.replace(_LOCAL_CLOCK, ""))


def _with_units(column: Column) -> Column:
    """Under "Week", 2026-03 is the third week, and not March."""
    header = slug(column.header)
    if _WEEK_HEADER.search(header):
        unit = "w"
    elif _MONTH_HEADER.search(header):
        unit = "m"
    else:
        return column
    spelt_out = column.parse(lambda cell: with_unit(cell, unit))
    return column.with_values(column.translate(spelt_out, pl.String))


def _begins_with_a_week(column: Column) -> bool:
    first = _with_units(column.head(1))
    return any(map(year_and_week, first.distinct))


def _too_early(values: pl.Series) -> pl.Series:
    return values.cast(pl.Date) < date(FIRST_YEAR, 1, 1)


def _check_range(column: Column, days: pl.Series) -> None:
    today = date.today()
    horizon = today + (date(today.year + YEARS_AHEAD, 1, 1) - date(today.year, 1, 1))
    column.refuse(_too_early(days), f"is before {FIRST_YEAR}.")
    column.refuse(days > horizon, f"is more than {YEARS_AHEAD} years ahead.")
