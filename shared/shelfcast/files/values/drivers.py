"""Reads a history's drivers: the `x_*` columns, and those that are known by their plain names."""

from collections.abc import Mapping

import polars as pl

from shelfcast.contracts.events import MAX_AMOUNT
from shelfcast.files.cells import Column, quote
from shelfcast.files.values.numbers import NumberReader, is_number
from shelfcast.files.values.words import UNKNOWN, fold, holds_flags, read_flags, slug

MAX_DRIVER_VALUES = 12
NAMED_DRIVERS = ("representatives", "inflation")  # the models know these, so they need no `x_`
_SAMPLED_VALUES = 100
_STEEPEST_FALL = 0.1  # of a price index, from one date to the next
_RARE = 0.05  # the share of dates on which a slip may make it fall further


def read_driver(name: str, column: Column, numbers: NumberReader) -> dict[str, pl.Series]:
    """Return one driver for numbers or flags, and one for each value of a column of words."""
    if column.dtype.is_numeric() or _holds_numbers(column):
        return {name: numbers.read(column, -MAX_AMOUNT, MAX_AMOUNT, percent=True)}
    if holds_flags(column):
        return {name: read_flags(column).cast(pl.Float64)}
    words = column.parse(lambda cell: None if fold(cell) in UNKNOWN else slug(cell) or fold(cell))
    values = sorted({word for word in words.values() if word})
    header = quote(column.header)
    notes = column.origin.notes
    if len(values) > MAX_DRIVER_VALUES:
        notes.append(
            f"Ignored {header}: it holds {len(values):,} different words, and a driver may hold "
            f"{MAX_DRIVER_VALUES}."
        )
        return {}
    cells = column.translate(words, pl.String)
    drivers = {f"{name}_{value}": cells.eq_missing(value).cast(pl.Float64) for value in values}
    notes.append(f"Read {header} as one driver for each value: {', '.join(drivers)}.")
    return drivers


def usable_named_drivers(columns: Mapping[str, Column]) -> dict[str, Column]:
    """The columns of NAMED_DRIVERS that hold numbers, and that no `x_*` column replaces."""
    usable = {}
    for name in filter(columns.__contains__, NAMED_DRIVERS):
        column = columns[name]
        if f"x_{name}" in columns:
            column.origin.notes.append(f"Ignored {quote(column.header)}: there is also x_{name}.")
        elif column.dtype.is_numeric() or _holds_numbers(column):
            usable[name] = column
        else:
            column.origin.notes.append(f"Ignored {quote(column.header)}: it holds no numbers.")
    return usable


def read_named_driver(
    name: str, column: Column, numbers: NumberReader, days: pl.Series
) -> dict[str, pl.Series]:
    """Prices are divided by `inflation`, so a column of rates becomes a driver of another name."""
    least = 0 if name == "representatives" else -MAX_AMOUNT
    values = numbers.read(column, least, MAX_AMOUNT, percent=name == "inflation")
    if name == "inflation" and _holds_rates(column, values, days):
        column.origin.notes.append(
            f"{quote(column.header)} holds rates, so prices are not set against it. For that, "
            "give a price index, such as 100, 101.5, 103.2."
        )
        return {"x_inflation_rate": values}
    return {f"x_{name}": values}


def _holds_rates(column: Column, values: pl.Series, days: pl.Series) -> bool:
    """A price index is no percentage, is above 0, and hardly ever falls steeply."""
    by_day = pl.DataFrame({"day": days, "value": values}).drop_nulls().group_by("day").mean()
    in_order = by_day.sort("day")["value"]
    is_percentage = any("%" in text for text in (column.header, *column.distinct))
    falls = (in_order.pct_change() < -_STEEPEST_FALL).sum()
    return is_percentage or (in_order <= 0).any() or falls > _RARE * len(in_order)


def _holds_numbers(column: Column) -> bool:
    """Go by the majority, so that a slip among numbers is refused and does not make them words."""
    if column.text.cast(pl.Float64, strict=False).null_count() == column.text.null_count():
        return True
    cells = [cell for cell in column.distinct[:_SAMPLED_VALUES] if fold(cell) not in UNKNOWN]
    return 2 * sum(map(is_number, cells)) >= len(cells) and not holds_flags(column)
