"""Finds the lines that a till or a shop marks as voided or cancelled."""

from collections.abc import Collection, Sequence

import polars as pl

from shelfcast.files.cells import CellTable, Column, quote
from shelfcast.files.layout.aliases import REMARK_WORDS, VOID_WORDS
from shelfcast.files.values.dates import looks_like_date
from shelfcast.files.values.words import has_word, holds_flags, read_flags

_SAMPLE = 1000  # rows, in which a column of statuses has few words
_MOST_STATUSES = 20
_LONGEST_STATUS = 3  # words
_NEGATIONS = frozenset(("not", "non", "no", "nicht", "niet", "nao", "partially", "partly"))


def find_status_columns(table: CellTable, used: Collection[int], names: int | None) -> list[int]:
    """The other columns that mark lines as void, by a word in their header or in their cells."""
    found = []
    for position, header in enumerate(table.headers):
        if position in used or position == names or has_word(header, REMARK_WORDS):
            continue
        column = table.column(position)
        if has_word(header, VOID_WORDS) and _is_mark(column):
            found.append(position)
        elif column.dtype in (pl.String, pl.Enum):
            has_few_words = column.cells.head(_SAMPLE).n_unique() <= _MOST_STATUSES
            if has_few_words and any(map(_says_void, column.distinct)):
                found.append(position)
    return found


def find_voided(statuses: Sequence[Column], rows: pl.DataFrame) -> pl.Series:
    """Flag the rows that are no sales.

    Some tills leave a sale as it is, and void it by a negative line. Such a line has to count.
    """
    marks = pl.DataFrame({str(at): _marks(column) for at, column in enumerate(statuses)})
    marked = marks.select(pl.any_horizontal(pl.all().fill_null(False))).to_series()
    rows = rows.select("date", "sale_point", "sku", "quantity", marked=marked)
    net = (pl.col("quantity") * pl.col("marked")).sum().over("date", "sale_point", "sku")
    voided = rows.select(pl.col("marked") & (net >= 0)).to_series()
    if voided.any():
        origin = statuses[0].origin
        first = statuses[0].lines.filter(voided).min()
        headers = " or ".join(quote(column.header) for column in statuses)
        origin.notes.append(
            f"Left out what {headers} marks as voided or cancelled: {voided.sum():,} of the rows, "
            f"from {origin.unit} {first!s} on. To count them, add --column voided="
        )
    return voided


def _is_mark(column: Column) -> bool:
    """Yes and no, or the time of the cancellation. A number of voided items is neither."""
    filled = [cell for cell in column.distinct if cell.strip()]
    return bool(filled) and (holds_flags(column) or all(map(looks_like_date, filled)))


def _marks(column: Column) -> pl.Series:
    if holds_flags(column):
        return read_flags(column)
    said = column.parse(lambda cell: _says_void(cell) or looks_like_date(cell))
    return column.translate(said, pl.Boolean)


def _says_void(cell: str) -> bool:
    is_short = len(cell.split()) <= _LONGEST_STATUS
    return is_short and has_word(cell, VOID_WORDS) and not has_word(cell, _NEGATIONS)
