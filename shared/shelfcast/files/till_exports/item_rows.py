"""Reads a table that has a row for each item sold, and so no column of quantities."""

from collections.abc import Collection, Mapping

import polars as pl

from shelfcast.files.cells import CellTable, Column, quote
from shelfcast.files.layout.aliases import CALENDAR_WORDS, IDENTIFIER_WORDS
from shelfcast.files.values.numbers import is_number, parse_number
from shelfcast.files.values.words import has_word

_EACH_ROW = "If each row is one item sold, add --column quantity= with no header."
_USUAL_SHARE = 0.9  # of the rows, for a column to count as a price or a running number
_PRICE_RANGE = 1.5  # a SKU's price stays within this factor of its median


def one_for_each_row(table: CellTable) -> Column:
    table.origin.notes.append("There is no quantity, so each row counts as one item sold.")
    ones = pl.repeat(1.0, table.cells.height, eager=True)
    return Column(table.origin, "", ones, table.lines)


def doubt_about_items(
    table: CellTable, columns: Mapping[str, Column], used: Collection[int]
) -> str | None:
    """Rows are items if a SKU has several on one day, and no other column could be the quantity."""
    day = columns["date"].text.str.replace(r"[T ]\d\d?:\d\d.*", "")
    keys = {field: columns[field].text for field in ("sale_point", "sku") if field in columns}
    for position, header in enumerate(table.headers):
        if position not in used and _could_count(table.column(position), day, keys["sku"]):
            return f"{quote(header)} could hold it. {_EACH_ROW}"
    return None if pl.DataFrame({"day": day, **keys}).is_duplicated().any() else _EACH_ROW


def _could_count(column: Column, day: pl.Series, sku: pl.Series) -> bool:
    """A receipt's number does not, nor does a price. An amount does, if it is often a multiple."""
    if has_word(column.header, IDENTIFIER_WORDS | CALENDAR_WORDS):
        return False
    filled = [cell for cell in column.distinct if cell.strip()]
    if not filled or not all(map(is_number, filled)):
        return False
    numbers = column.translate(column.parse(_size), pl.Float64)
    rows = pl.DataFrame({"number": numbers, "day": day, "sku": sku}).drop_nulls("number")
    if rows["number"].mode().min() == 1:
        return True
    number = pl.col("number")
    ratio = number / number.median().over("sku")
    is_price = ratio.is_between(1 / _PRICE_RANGE, _PRICE_RANGE) | (number == 0)
    is_fraction = number != number.round()
    is_of_one_day = pl.col("day").n_unique().over("number") == 1
    price, fraction, of_one_day = rows.select(
        price=is_price.mean(), fraction=is_fraction.mean(), of_one_day=is_of_one_day.mean()
    ).row(0)
    is_running_number = of_one_day >= _USUAL_SHARE and not fraction and len(filled) > day.n_unique()
    return price < _USUAL_SHARE and not is_running_number


def _size(cell: str) -> float | None:
    number = parse_number(cell)
    return abs(next(iter(number.readings.values()))) if number else None
