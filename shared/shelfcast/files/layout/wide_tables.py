"""Wide tables, which have one column of quantities for each date."""

from collections.abc import Sequence

import polars as pl

from shelfcast.files.cells import CellTable, Column


def lengthen(
    grid: CellTable, columns: dict[str, Column], dates: Sequence[int]
) -> dict[str, Column]:
    """The columns of the same table with one row for each cell under a date."""
    origin, height = grid.origin, grid.cells.height
    cells = pl.int_range(height * len(dates), eager=True)
    row, place = cells % height, cells // height
    lines = grid.lines.gather(row)
    headers = pl.Series([grid.headers[position] for position in dates])
    parts = [grid.column(position) for position in dates]
    if all(part.values.dtype.is_numeric() for part in parts):
        quantities = pl.concat(part.values.cast(pl.Float64) for part in parts)
    else:
        quantities = pl.concat(_as_text(part) for part in parts)
    origin.notes.append(f"Read {len(dates):,} columns headed by dates as quantity.")
    header_lines = pl.repeat(grid.header_line, len(cells), dtype=pl.UInt32, eager=True)
    return {
        field: Column(origin, column.header, column.values.gather(row), lines)
        for field, column in columns.items()
    } | {
        "date": Column(origin, "", headers.gather(place), header_lines),
        "quantity": Column(origin, "", quantities, lines),
    }


def _as_text(column: Column) -> pl.Series:
    """A fourth decimal keeps the number 1.125 from being taken for a thousand and more."""
    if column.values.dtype.is_numeric():
        return column.text.str.replace(r"(\.\d{3})$", "${1}0")
    return column.text
