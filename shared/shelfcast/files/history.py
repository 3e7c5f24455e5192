"""Reads a history file, which says what was sold of each SKU, where and when."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from shelfcast.contracts.events import MAX_AMOUNT, MAX_QUANTITY, NETWORK
from shelfcast.files.cells import CellTable, Column, quote
from shelfcast.files.formats.detection import read_file
from shelfcast.files.formats.frames import Frame, read_frame
from shelfcast.files.layout.headers import HeaderMatcher, note_mapping
from shelfcast.files.layout.non_data_rows import drop_non_data_rows
from shelfcast.files.layout.split_dates import find_date_parts, join_date_parts
from shelfcast.files.layout.subtotals import find_subtotals
from shelfcast.files.layout.wide_tables import unpivot
from shelfcast.files.spelling import DEFAULT_SPELLING, Spelling
from shelfcast.files.values.date_columns import DateReader
from shelfcast.files.values.dates import is_time_of_day
from shelfcast.files.values.drivers import read_driver
from shelfcast.files.values.numbers import NumberReader
from shelfcast.files.values.words import read_flags, read_kinds, read_names, slug

DEFAULT_SALE_POINT = "main"

_KEYS = ("date", "sale_point", "sku")
_TIME_HEADERS = (
    "time",
    "time_of_day",
    "sale_time",
    "transaction_time",
    "uhrzeit",
    "zeit",
    "heure",
    "hora",
    "ora",
    "tijd",
)
_NUMBER_RANGES = {
    "quantity": (-MAX_QUANTITY, MAX_QUANTITY),
    "price": (-MAX_AMOUNT, MAX_AMOUNT),
    "delivered": (-MAX_QUANTITY, MAX_QUANTITY),
    "returned": (-MAX_QUANTITY, MAX_QUANTITY),
    "unmet": (0, MAX_QUANTITY),
    "stock": (-MAX_QUANTITY, MAX_QUANTITY),
}
_WORD_READERS = {
    "family": read_names,
    "depot": read_names,
    "promotion": read_kinds,
    "exposure": read_kinds,
    "sold_out": read_flags,
}


@dataclass(frozen=True)
class Table:
    """What `read_history` returns: a file's rows, and notes on how they were read.

    The rows are not yet added up, so a till's export may have many for one SKU and day. Each note
    is one line for the user, on something that was assumed, skipped or ignored.
    """

    rows: pl.DataFrame
    notes: list[str]


def read_history(source: Path | Frame, spelling: Spelling = DEFAULT_SPELLING) -> Table:
    """Read all of a history, or raise a ShelfcastError that names the line and the cause.

    The rows always have `date`, `sale_point`, `sku` and `quantity`, which is null where it is
    unknown. They have the other fields only where the source does. Till lines with times of day
    also have `second`, which counts from local midnight.
    """
    matcher = HeaderMatcher(
        fields=(*_KEYS, *_NUMBER_RANGES, *_WORD_READERS),
        required=("date", "sku"),
        chosen=spelling.columns,
        is_history=True,
    )
    if isinstance(source, Path):
        table = read_file(source, matcher, spelling)
    else:
        table = read_frame(source, "the frame")
    table, columns = _find_columns(table, matcher)
    rows = _read_columns(columns, table, spelling)
    totals = find_subtotals(columns, rows["quantity"])
    return Table(rows.filter(~totals) if totals.any() else rows, table.origin.notes)


def _find_columns(table: CellTable, matcher: HeaderMatcher) -> tuple[CellTable, dict[str, Column]]:
    """Return the table's data rows, and each field's column as a long table would have it."""
    positions = matcher.match(table)
    dates = matcher.date_columns(table.headers)  # only a wide table has any
    if {"date", "quantity"} <= positions.keys():
        dates = []
    if dates:
        positions = {f: at for f, at in positions.items() if f not in ("date", "quantity")}
    elif "quantity" not in positions and not {"delivered", "returned"} <= positions.keys():
        raise matcher.missing(table, ["quantity"])
    keys = [positions[field] for field in matcher.required if field in positions]
    table = drop_non_data_rows(table, keys, [*positions.values(), *dates])
    parts = find_date_parts(table, positions["date"]) if "date" in positions else {}
    if "date" in positions and (clock := _find_time_column(table, positions)) is not None:
        positions["time"] = clock
    note_mapping(table, positions, [*dates, *parts.values()])
    columns = {field: table.column(position) for field, position in positions.items()}
    if parts:
        columns["date"] = join_date_parts(table, parts)
    if dates:
        columns = unpivot(table, columns, dates)
    return table, columns


def _find_time_column(table: CellTable, positions: dict[str, int]) -> int | None:
    """Return the position of a column that holds times of day alone, beside that of the dates."""
    for position, header in enumerate(table.headers):
        if position not in positions.values() and slug(header) in _TIME_HEADERS:
            cells = table.column(position).distinct
            if cells and all(is_time_of_day(cell) or not cell.strip() for cell in cells):
                return position
    return None


def _read_columns(columns: dict[str, Column], table: CellTable, spelling: Spelling) -> pl.DataFrame:
    numeric = {field: columns[field] for field in _NUMBER_RANGES if field in columns}
    drivers = {field: column for field, column in columns.items() if field.startswith("x_")}
    numbers = NumberReader(
        [*numeric.values(), *drivers.values()], spelling.decimal, table.favours_point
    )
    date_reader = DateReader([columns["date"]], spelling)
    starts = date_reader.starts(columns["date"])
    parsed: dict[str, pl.Series | pl.Expr] = {
        "date": _require_filled(columns["date"], starts),
        "sale_point": _sale_points(columns.get("sale_point")),
        "sku": _require_filled(columns["sku"], read_names(columns["sku"])),
        "quantity": pl.lit(None, pl.Float64),
    }
    amounts = {
        field: numbers.read(column, *_NUMBER_RANGES[field], money=field == "price")
        for field, column in numeric.items()
    }
    if "price" in amounts:
        amounts["price"] = _unsigned(columns["price"], amounts["price"], amounts.get("quantity"))
    if "stock" in amounts:
        amounts["stock"] = _possible_stock(columns["stock"], amounts["stock"])
    parsed |= amounts
    if (seconds := date_reader.seconds(columns.get("time", columns["date"]))) is not None:
        parsed["second"] = seconds
    for field, reader in _WORD_READERS.items():
        if field in columns:
            parsed[field] = reader(columns[field])
    for field, column in sorted(drivers.items()):
        parsed |= read_driver(field, column, numbers)
    return pl.select(values.alias(field) for field, values in parsed.items())


def _require_filled(column: Column, values: pl.Series) -> pl.Series:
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
    return _require_filled(column, names)


def _possible_stock(column: Column, stock: pl.Series) -> pl.Series:
    """Stock systems go below 0 when they miss a delivery. Such a figure says nothing."""
    if negative := (stock < 0).sum():
        note = f"{quote(column.header)} is negative in {negative:,} rows, which count as unknown."
        column.origin.notes.append(note)
    return stock.set(stock.fill_null(0) < 0, None)


def _unsigned(column: Column, prices: pl.Series, quantity: pl.Series | None) -> pl.Series:
    """Some tills put a minus before a refund's price, as well as before its quantity."""
    faulty = prices < 0
    if not faulty.any():
        return prices
    if quantity is not None:
        faulty &= quantity.fill_null(0) >= 0
    column.refuse(faulty, "is negative. Delete the row, or leave prices out with --column price=")
    return prices.abs()
