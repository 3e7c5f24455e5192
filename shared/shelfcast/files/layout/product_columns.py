"""Reads a table that has its dates down the side, and a column of quantities for each product."""

from collections.abc import Collection

import polars as pl

from shelfcast.files.cells import CellTable, Column
from shelfcast.files.layout.aliases import CALENDAR_WORDS, CIRCUMSTANCE_WORDS, IDENTIFIER_WORDS
from shelfcast.files.layout.wide_tables import stack
from shelfcast.files.values.numbers import is_number, names_money
from shelfcast.files.values.words import UNKNOWN, fold, words_of

_NO_PRODUCT = CALENDAR_WORDS | CIRCUMSTANCE_WORDS | IDENTIFIER_WORDS
_FILLERS = frozenset(
    ("of", "is", "the", "in", "name", "iso", "avg", "mean", "min", "max", "c", "f")
)
_FEWEST_ROWS = 8  # in which a product could not sell the day of the month by chance


def find_product_columns(table: CellTable, used: Collection[int], days: pl.Series) -> list[int]:
    """The other columns of numbers, but for those that describe the day."""
    return [
        position
        for position, header in enumerate(table.headers)
        if position not in used and _could_name_a_product(header)
        if _holds_numbers(table.column(position))
        if not _follows_from_the_date(table.column(position), days)
    ]


def unpivot_products(
    table: CellTable, columns: dict[str, Column], products: list[int]
) -> dict[str, Column]:
    """Return the columns of the same table with one row for each date and product."""
    table.origin.notes.append(f"Read {len(products):,} columns as the quantities of a SKU each.")
    return stack(table, columns, "sku", {at: table.headers[at] for at in products})


def _could_name_a_product(header: str) -> bool:
    """An Easter bun is one, and so is the Sunday Times. The day of the week is not."""
    words = set(words_of(header))
    describes_the_day = bool(words & _NO_PRODUCT) and words <= _NO_PRODUCT | _FILLERS
    return bool(header.strip()) and not describes_the_day and not names_money(header)


def _holds_numbers(column: Column) -> bool:
    """Mostly, so that a slip in one cell is refused rather than a product ignored."""
    if column.dtype.is_numeric():
        return True
    if column.dtype != pl.String:
        return False
    filled = [cell for cell in column.distinct if fold(cell) not in UNKNOWN]
    numbers = [cell for cell in filled if is_number(cell)]
    return 2 * column.text.is_in(numbers).sum() > column.text.is_in(filled).sum()


def _follows_from_the_date(column: Column, days: pl.Series) -> bool:
    """Whether it counts the years, months, weeks, days or rows, in whatever language."""
    numbers = column.text.cast(pl.Float64, strict=False)
    if len(days) < _FEWEST_ROWS or numbers.has_nulls():
        return False
    if (numbers == days.dt.year()).all():
        return True
    weekday = days.dt.weekday()
    parts = (
        *(days.dt.quarter(), days.dt.month(), days.dt.week(), days.dt.day(), days.dt.ordinal_day()),
        *(weekday, weekday - 1, weekday % 7, weekday % 7 + 1),
    )
    return numbers.n_unique() > 1 and any((numbers == part).all() for part in parts)
