"""History files: what was sold of each SKU, where and when."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from shelfcast.contracts.events import MAX_AMOUNT, MAX_QUANTITY, NETWORK
from shelfcast.files.cells import CellTable, Column, quote
from shelfcast.files.formats.detection import read_file
from shelfcast.files.formats.frames import Frame, read_frame
from shelfcast.files.layout.headers import Fields, note_mapping
from shelfcast.files.layout.non_data_rows import drop_clutter
from shelfcast.files.layout.split_dates import date_parts, joined
from shelfcast.files.layout.subtotals import subtotals
from shelfcast.files.layout.wide_tables import lengthen
from shelfcast.files.spelling import UNSAID, Spelling
from shelfcast.files.values.date_columns import DateReader
from shelfcast.files.values.drivers import read_driver
from shelfcast.files.values.numbers import NumberReader
from shelfcast.files.values.words import read_flags, read_kinds, read_names

DEFAULT_SALE_POINT = "main"

_KEYS = ("date", "sale_point", "sku")
_RANGES = {
    "quantity": (-MAX_QUANTITY, MAX_QUANTITY),
    "price": (-MAX_AMOUNT, MAX_AMOUNT),
    "delivered": (-MAX_QUANTITY, MAX_QUANTITY),
    "returned": (-MAX_QUANTITY, MAX_QUANTITY),
    "unmet": (0, MAX_QUANTITY),
}
_WORDS = {
    "family": read_names,
    "depot": read_names,
    "promotion": read_kinds,
    "exposure": read_kinds,
    "sold_out": read_flags,
}


@dataclass(frozen=True)
class Table:
    """A file's rows, not yet added up, and one line for each thing that the user should know."""

    rows: pl.DataFrame
    notes: list[str]


def read_history(source: Path | Frame, spelling: Spelling = UNSAID) -> Table:
    """Read all of a history, or raise a ShelfcastError that names the line and the cause.

    The rows always have `date`, `sale_point`, `sku` and `quantity`, which is null where it is
    unknown. They have the other fields only where the source does.
    """
    fields = Fields((*_KEYS, *_RANGES, *_WORDS), ("date", "sku"), spelling.columns, history=True)
    if isinstance(source, Path):
        grid = read_file(source, fields, spelling)
    else:
        grid = read_frame(source, "the frame")
    grid, columns = _find_columns(grid, fields)
    rows = _read_columns(columns, grid, spelling)
    totals = subtotals(columns, rows["quantity"])
    return Table(rows.filter(~totals) if totals.any() else rows, grid.origin.notes)


def _find_columns(grid: CellTable, fields: Fields) -> tuple[CellTable, dict[str, Column]]:
    positions = fields.match(grid)
    dates = fields.date_columns(grid.headers)
    if {"date", "quantity"} <= positions.keys():
        dates = []
    if dates:
        positions = {f: at for f, at in positions.items() if f not in ("date", "quantity")}
    elif "quantity" not in positions and not {"delivered", "returned"} <= positions.keys():
        raise fields.missing(grid, ["quantity"])
    keys = [positions[field] for field in fields.required if field in positions]
    grid = drop_clutter(grid, keys, [*positions.values(), *dates])
    parts = date_parts(grid, positions["date"]) if "date" in positions else {}
    note_mapping(grid, positions, [*dates, *parts.values()])
    columns = {field: grid.column(position) for field, position in positions.items()}
    if parts:
        columns["date"] = joined(grid, parts)
    return grid, lengthen(grid, columns, dates) if dates else columns


def _read_columns(columns: dict[str, Column], grid: CellTable, spelling: Spelling) -> pl.DataFrame:
    figures = {field: columns[field] for field in _RANGES if field in columns}
    drivers = {field: column for field, column in columns.items() if field.startswith("x_")}
    numbers = NumberReader(
        [*figures.values(), *drivers.values()], spelling.decimal, grid.favours_point
    )
    days = DateReader([columns["date"]], spelling).starts(columns["date"])
    read: dict[str, pl.Series | pl.Expr] = {
        "date": _filled(columns["date"], days),
        "sale_point": _sale_points(columns.get("sale_point")),
        "sku": _filled(columns["sku"], read_names(columns["sku"])),
        "quantity": pl.lit(None, pl.Float64),
    }
    amounts = {
        field: numbers.read(column, *_RANGES[field], money=field == "price")
        for field, column in figures.items()
    }
    if "price" in amounts:
        amounts["price"] = _unsigned(columns["price"], amounts["price"], amounts.get("quantity"))
    read |= amounts
    for field, reader in _WORDS.items():
        if field in columns:
            read[field] = reader(columns[field])
    for field, column in sorted(drivers.items()):
        read |= read_driver(field, column, numbers)
    return pl.select(values.alias(field) for field, values in read.items())


def _filled(column: Column, values: pl.Series) -> pl.Series:
    column.refuse(values.is_null(), "is empty. Fill it in, or delete the row.")
    return values


def _sale_points(column: Column | None) -> pl.Series | pl.Expr:
    if column is None:
        return pl.lit(DEFAULT_SALE_POINT)
    names = read_names(column)
    if not names.count():
        note = f"{quote(column.header)} is empty, so the sale point is {DEFAULT_SALE_POINT}."
        column.origin.notes.append(note)
        return pl.lit(DEFAULT_SALE_POINT)
    column.refuse(names == NETWORK, "stands for the whole network. Rename the sale point.")
    return _filled(column, names)


def _unsigned(column: Column, prices: pl.Series, quantity: pl.Series | None) -> pl.Series:
    """Some tills put a minus before a refund's price, as well as before its quantity."""
    if not (faulty := prices < 0).any():
        return prices
    if quantity is not None:
        faulty &= quantity.fill_null(0) >= 0
    column.refuse(faulty, "is negative. Delete the row, or leave prices out with --column price=")
    return prices.abs()
