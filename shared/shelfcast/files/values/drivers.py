"""Reads the `x_*` columns of a history file, which may hold numbers, flags or a few words."""

import polars as pl

from shelfcast.contracts.events import MAX_AMOUNT
from shelfcast.files.cells import Column, quote
from shelfcast.files.values.numbers import NumberReader, is_number
from shelfcast.files.values.words import UNKNOWN, fold, holds_flags, read_flags, slug

MAX_DRIVER_VALUES = 12
_SAMPLED_VALUES = 100


def read_driver(name: str, column: Column, numbers: NumberReader) -> dict[str, pl.Series]:
    """Return one driver for numbers or flags, and one for each value of a column of words."""
    if column.values.dtype.is_numeric() or _holds_numbers(column):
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


def _holds_numbers(column: Column) -> bool:
    """Go by the majority, so that a slip among numbers is refused and does not make them words."""
    if column.text.cast(pl.Float64, strict=False).null_count() == column.text.null_count():
        return True
    cells = [cell for cell in column.distinct[:_SAMPLED_VALUES] if fold(cell) not in UNKNOWN]
    return 2 * sum(map(is_number, cells)) >= len(cells) and not holds_flags(column)
