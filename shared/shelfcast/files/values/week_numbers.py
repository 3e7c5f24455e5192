"""Dates numbered weeks, which at the turn of a year do not always follow the ISO calendar."""

from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from shelfcast.files.cells import Column, quote
from shelfcast.files.values.dates import year_and_week
from shelfcast.lookups import looked_up

_NEAR = 3  # weeks
_SORTED_SHARE = 0.9  # of a series' steps go the same way, if its rows are in order


def read_weeks(column: Column, series: Sequence[Column]) -> pl.Series | None:
    """Return each week's Monday, or None unless every cell is a year and a week.

    `series` are the columns that tell one series' rows from another's.
    """
    labels = {}
    for cell in column.distinct:
        label = year_and_week(cell)
        if label is None:
            return None
        labels[cell] = label
    if not labels or column.cells.has_nulls():
        return None
    year = column.translate({cell: label[0] for cell, label in labels.items()}, pl.Int64)
    week = column.translate({cell: label[1] for cell, label in labels.items()}, pl.Int64)
    year = _years_of_the_weeks(column, year, week, series)
    stated = set(pl.DataFrame({"year": year, "week": week}).unique().rows())
    first_days = _first_days(column, stated)
    if first_days is None:
        return None
    first_day = looked_up(year, first_days, pl.Date)
    return pl.select(first_day + pl.duration(weeks=pl.lit(week) - 1)).to_series()


def _years_of_the_weeks(
    column: Column, year: pl.Series, week: pl.Series, series: Sequence[Column]
) -> pl.Series:
    """An export may give a week the calendar year of one of its days. Its neighbours then tell.

    They are the rows around it if the rows are in order, and otherwise the file's other weeks.
    """
    keys = {f"key{at}": each.text for at, each in enumerate(series)} or {"key": year * 0}
    rows = pl.DataFrame({"year": year, "week": week, **keys})
    step = pl.when(pl.col("week") == 1).then(1).when(pl.col("week") >= 52).then(-1).otherwise(0)
    own = 52 * pl.col("year") + pl.col("week")
    rows = rows.with_columns(step=step, own=own, other=own + 52 * step)
    sure = pl.when(pl.col("step") == 0).then("own")
    rows = rows.with_columns(
        above=sure.forward_fill().over(*keys), below=sure.backward_fill().over(*keys)
    )
    moves = rows.select(pl.col("above").diff().over(*keys).sign()).to_series()
    is_sorted = max((moves > 0).sum(), (moves < 0).sum()) >= _SORTED_SHARE * int((moves != 0).sum())
    known = rows.select(sure).to_series().drop_nulls().unique()
    near_known = pl.concat([known + weeks for weeks in range(-_NEAR, _NEAR + 1)])

    def has_neighbours(place: str) -> pl.Expr:
        if not is_sorted:
            return pl.col(place).is_in(near_known.implode())
        distance = pl.min_horizontal((pl.col("above", "below") - pl.col(place)).abs())
        return (distance <= _NEAR).fill_null(False)

    is_moved = rows.select(has_neighbours("other") & ~has_neighbours("own")).to_series()
    if not is_moved.any():
        return year
    row = is_moved.arg_true()[0]
    year = year + rows["step"] * is_moved
    column.origin.notes.append(
        f"Read {quote(column.text[row])} ({column.origin.unit} {column.lines[row]}) as week "
        f"{week[row]} of {year[row]}, since it lies at the turn of that year."
    )
    return year


def _first_days(column: Column, stated: set[tuple[int, int]]) -> dict[int, date] | None:
    """The Monday of each year's week 1, or None if a week is in no calendar.

    The last year is the ISO calendar's. Before a 53rd week that it lacks, weeks begin earlier.
    """
    years = [year for year, _ in stated]
    if min(years) < 1900 or max(years) > 2200 or not all(1 <= week <= 53 for _, week in stated):
        return None
    first_days = {max(years) + 1: _iso_start(max(years) + 1)}
    for year in range(max(years), min(years) - 1, -1):
        has_53 = (year, 53) in stated
        if has_53 and _iso_start(year + 1) - _iso_start(year) < timedelta(weeks=53):
            if not stated & {(year, 52), (year, 51)}:
                return None
            column.origin.notes.append(
                f"The ISO calendar has no week 53 in {year}, so took the weeks as they follow "
                "each other."
            )
        latest = first_days[year + 1] - timedelta(weeks=53 if has_53 else 52)
        first_days[year] = _iso_start(year) if year == max(years) else min(_iso_start(year), latest)
    return first_days


def _iso_start(year: int) -> date:
    return date.fromisocalendar(year, 1, 1)
