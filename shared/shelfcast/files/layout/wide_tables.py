"""Turns a wide table, which has a column of quantities for each date or SKU, into a long one."""

from collections.abc import Mapping

import polars as pl

from shelfcast.files.cells import CellTable, Column
from shelfcast.files.layout.period_headers import PeriodHeaders

_FEWEST_BLANKS = 10
_WEEK_ENDING = ("w/e", "we", "w.e.")


def unpivot_periods(
    table: CellTable, columns: dict[str, Column], headers: PeriodHeaders
) -> dict[str, Column]:
    """Return the columns of the same table with one row for each cell under those `headers`."""
    what = "numbers" if headers.are_numbered else "dates"
    table.origin.notes.append(
        f"Read {len(headers.periods):,} columns headed by {what} as quantity."
    )
    label = "Week ending" if headers.label.lower() in _WEEK_ENDING else headers.label
    return stack(table, columns, "date", headers.periods, label)


def stack(
    table: CellTable,
    columns: dict[str, Column],
    field: str,
    values: Mapping[int, str],
    label: str = "",
) -> dict[str, Column]:
    """Put some columns of quantities below each other. Each has one of the `values` of `field`."""
    origin = table.origin
    height = table.cells.height
    parts = [table.column(position) for position in values]
    if all(part.dtype.is_numeric() for part in parts):
        quantities = pl.concat(part.values.cast(pl.Float64) for part in parts)
    elif all(part.is_categorical and part.cells.dtype == parts[0].cells.dtype for part in parts):
        quantities = pl.concat(part.cells for part in parts)
    else:
        quantities = pl.concat(_as_text(part) for part in parts)
    cells = pl.int_range(len(quantities), dtype=pl.UInt32, eager=True)
    if _leaves_zeros_empty(quantities):
        origin.notes.append("The table has no zeros, so an empty cell means that nothing sold.")
        is_kept = quantities.is_not_null()
        if field == "sku" and columns.keys() - {"date", "time", "sale_point"}:
            row = cells % height  # one with no figure at all states plans
            is_kept |= ~row.is_in(row.filter(is_kept).implode())
        cells = cells.filter(is_kept)
        quantities = quantities.gather(cells)
    row = cells % height
    lines = table.lines.gather(row)
    stacked = pl.Series(list(values.values()), dtype=pl.Categorical).gather(cells // height)
    header_lines = pl.repeat(table.header_line, len(cells), dtype=pl.UInt32, eager=True)
    repeated = {
        name: Column(origin, column.header, _compact(column).gather(row), lines)
        for name, column in columns.items()
    }
    return repeated | {
        field: Column(origin, label, stacked, header_lines),
        "quantity": Column(origin, "", quantities, lines),
    }


def _compact(column: Column) -> pl.Series:
    """Its cells are about to be repeated."""
    return column.cells.cast(pl.Categorical) if column.cells.dtype == pl.String else column.cells


def _leaves_zeros_empty(quantities: pl.Series) -> bool:
    """A pivot table does, wherever the table behind it has no row."""
    if not _FEWEST_BLANKS <= quantities.null_count() < len(quantities):
        return False
    distinct = quantities.unique().cast(pl.String)
    return not distinct.str.contains(r"^\s*0+(?:[.,]0*)?\s*$").any()


def _as_text(column: Column) -> pl.Series:
    """A fourth decimal keeps the number 1.125 from being taken for a thousand and more."""
    if column.dtype.is_numeric():
        return column.text.str.replace(r"(\.\d{3})$", "${1}0")
    return column.text
