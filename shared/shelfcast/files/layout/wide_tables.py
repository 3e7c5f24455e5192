"""Turns a wide table, which has one column of quantities for each date, into a long one."""

from collections.abc import Sequence

import polars as pl

from shelfcast.files.cells import CellTable, Column


def unpivot(
    table: CellTable, columns: dict[str, Column], dates: Sequence[int]
) -> dict[str, Column]:
    """Return the columns of the same table with one row for each cell under one of the `dates`."""
    origin = table.origin
    height = table.cells.height
    cells = pl.int_range(height * len(dates), eager=True)
    row = cells % height
    which_date = cells // height
    lines = table.lines.gather(row)
    headers = pl.Series([table.headers[position] for position in dates])
    parts = [table.column(position) for position in dates]
    if all(part.values.dtype.is_numeric() for part in parts):
        quantities = pl.concat(part.values.cast(pl.Float64) for part in parts)
    else:
        quantities = pl.concat(_as_text(part) for part in parts)
    origin.notes.append(f"Read {len(dates):,} columns headed by dates as quantity.")
    header_lines = pl.repeat(table.header_line, len(cells), dtype=pl.UInt32, eager=True)
    repeated = {
        field: Column(origin, column.header, column.values.gather(row), lines)
        for field, column in columns.items()
    }
    return repeated | {
        "date": Column(origin, "", headers.gather(which_date), header_lines),
        "quantity": Column(origin, "", quantities, lines),
    }


def _as_text(column: Column) -> pl.Series:
    """A fourth decimal keeps the number 1.125 from being taken for a thousand and more."""
    if column.values.dtype.is_numeric():
        return column.text.str.replace(r"(\.\d{3})$", "${1}0")
    return column.text
