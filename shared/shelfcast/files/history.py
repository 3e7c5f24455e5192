"""Reads a history file, which says what was sold of each SKU, where and when."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from shelfcast.contracts.events import MAX_AMOUNT, MAX_QUANTITY, NETWORK
from shelfcast.contracts.periods import Calendar
from shelfcast.errors import ShelfcastError
from shelfcast.files.cells import IS_EMPTY, CellTable, Column, quote
from shelfcast.files.formats.detection import read_file
from shelfcast.files.formats.frames import Frame, read_frame
from shelfcast.files.history_columns import DEFAULT_SALE_POINT, find_columns
from shelfcast.files.layout.aliases import CATALOGUE
from shelfcast.files.layout.headers import HeaderMatcher
from shelfcast.files.layout.numbered_campaigns import campaign_headers
from shelfcast.files.layout.subtotals import find_subtotals
from shelfcast.files.spelling import DEFAULT_SPELLING, Spelling
from shelfcast.files.till_exports.voided_lines import find_voided
from shelfcast.files.values.date_columns import DateReader
from shelfcast.files.values.drivers import (
    NAMED_DRIVERS,
    read_driver,
    read_named_driver,
    usable_named_drivers,
)
from shelfcast.files.values.numbers import NumberReader
from shelfcast.files.values.words import read_flags, read_kinds, read_names

_KEYS = ("date", "sale_point", "sku")
_RARE = 0.02  # the share of rows in which a barcode may stand for the quantity
_NUMBER_RANGES = {
    "quantity": (-MAX_QUANTITY, math.inf),
    "price": (-MAX_AMOUNT, MAX_AMOUNT),
    "delivered": (-MAX_QUANTITY, MAX_QUANTITY),
    "returned": (-MAX_QUANTITY, MAX_QUANTITY),
    "unmet": (0, MAX_QUANTITY),
    "stock": (-MAX_QUANTITY, MAX_QUANTITY),
    "full_price": (0, MAX_AMOUNT),
    "cost": (0, MAX_AMOUNT),
}
_MONEY = ("price", "full_price", "cost")
# Other files need --column for these, since a till's "Cost" is often that of the whole line.
_CATALOGUE_FIELDS = ("full_price", "cost")
_WORD_READERS = {
    "family": read_names,
    "depot": read_names,
    "promotion": read_kinds,
    "exposure": read_kinds,
    "sold_out": read_flags,
}
FIELDS = (*_KEYS, *_NUMBER_RANGES, *_WORD_READERS, *NAMED_DRIVERS, "voided")  # and any `x_*`


@dataclass(frozen=True)
class Table:
    """What `read_history` returns: a file's rows, and notes on how they were read.

    The rows are not yet added up, so a till's export may have many for one SKU and day. Each note
    is one line for the user, on something that was assumed, skipped or ignored.
    """

    rows: pl.DataFrame
    notes: list[str]
    lines: pl.Series  # where each row stands in the source
    unit: str  # what the source calls those: "row" in a sheet or a frame
    campaigns: Calendar | None = None  # that gave the dates, if the source numbers its campaigns


def read_history(
    source: Path | Frame, spelling: Spelling = DEFAULT_SPELLING, campaigns: Calendar | None = None
) -> Table:
    """Read all of a history, or raise a ShelfcastError that names the line and the cause.

    The rows always have `date`, `sale_point`, `sku` and `quantity`, which is null where it is
    unknown. They have the other fields only where the source does. Till lines with times of day
    also have `second`, which counts from local midnight. Numbered campaigns take their dates from
    the calendar `campaigns`, or else from one that fits their numbers.
    """
    return _read(source, spelling, campaigns, compact=False)


def read_compact_history(
    source: Path | Frame, spelling: Spelling, campaigns: Calendar | None = None
) -> Table:
    """As `read_history`, in under half the memory and a little more time. Names are categories."""
    return _read(source, spelling, campaigns, compact=True)


def _read(
    source: Path | Frame, spelling: Spelling, campaigns: Calendar | None, compact: bool
) -> Table:
    table, matcher = read_cells(source, spelling, compact)
    columns, statuses, campaigns = find_columns(table, matcher, spelling, campaigns)
    rows = _read_columns(columns, table, spelling)
    lines = columns.get("quantity", columns["date"]).lines
    voided = find_voided(statuses, rows) if statuses else None
    skipped = find_subtotals(columns, rows["quantity"], voided)
    if voided is not None:
        skipped |= voided
    if "sale_point" in columns:  # a row of totals needs none
        columns["sale_point"].refuse(rows["sale_point"].is_null() & ~skipped, IS_EMPTY)
    if skipped.any():
        rows = rows.filter(~skipped)
        lines = lines.filter(~skipped)
    if rows.is_empty():
        raise ShelfcastError(f"{table.origin.name}: every row is voided or cancelled.")
    rows = rows.cast({pl.String: pl.Categorical} if compact else {pl.Categorical: pl.String})
    return Table(rows, table.origin.notes, lines, table.origin.unit, campaigns)


def read_cells(
    source: Path | Frame, spelling: Spelling, compact: bool = False
) -> tuple[CellTable, HeaderMatcher]:
    """The first step of `read_history`: the cells, and the matcher that suits their headers."""
    matcher = HeaderMatcher(
        fields=tuple(f for f in FIELDS if f not in _CATALOGUE_FIELDS or f in spelling.columns),
        required=("date", "sku"),
        chosen=spelling.columns,
        is_history=True,
    )
    if isinstance(source, Path):
        table = read_file(source, matcher, spelling, compact)
    else:
        table = read_frame(source, "the frame")
    if _is_catalogue(table, matcher):
        matcher = replace(matcher, fields=FIELDS, topic=CATALOGUE)
    return table, matcher


def _is_catalogue(table: CellTable, matcher: HeaderMatcher) -> bool:
    """Whether it goes by campaign, or counts representatives."""
    claims = matcher.claims(table.headers)
    dates = [table.headers[position] for position in claims.get("date", ())]
    return "representatives" in claims or bool(campaign_headers(dates))


def _read_columns(columns: dict[str, Column], table: CellTable, spelling: Spelling) -> pl.DataFrame:
    numeric = {name: columns[name] for name in _NUMBER_RANGES if name in columns}
    drivers = {field: column for field, column in columns.items() if field.startswith("x_")}
    named = usable_named_drivers(columns)
    numbers = NumberReader(
        [*numeric.values(), *drivers.values(), *named.values()],
        spelling.decimal,
        table.favours_point,
    )
    date_reader = DateReader([columns["date"]], spelling)
    series = [columns[key] for key in ("sale_point", "sku") if key in columns]
    starts = date_reader.starts(columns["date"], series)
    parsed: dict[str, pl.Series | pl.Expr] = {
        "date": _require_filled(columns["date"], starts),
        "sale_point": _sale_points(columns.get("sale_point")),
        "sku": _require_filled(columns["sku"], read_names(columns["sku"])),
        "quantity": pl.lit(None, pl.Float64),
    }
    amounts = {
        field: numbers.read(column, *_NUMBER_RANGES[field], money=field in _MONEY)
        for field, column in numeric.items()
    }
    if "quantity" in amounts:
        amounts["quantity"] = _without_barcodes(columns["quantity"], amounts["quantity"])
    if "price" in amounts:
        amounts["price"] = _unsigned(columns["price"], amounts["price"], amounts.get("quantity"))
    if "full_price" in amounts:  # it is the price wherever there is no offer
        full_price = amounts["full_price"]
        amounts["price"] = amounts.get("price", full_price).fill_null(full_price)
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
    for field, column in named.items():
        parsed |= read_named_driver(field, column, numbers, starts)
    return pl.select(values.alias(field) for field, values in parsed.items())


def _require_filled(column: Column, values: pl.Series) -> pl.Series:
    column.refuse(values.is_null(), IS_EMPTY)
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
    return names


def _without_barcodes(column: Column, quantity: pl.Series) -> pl.Series:
    """A barcode that was scanned into the field of the quantity leaves that unknown."""
    too_large = (quantity > MAX_QUANTITY).fill_null(False)
    if not too_large.any():
        return quantity
    if too_large.sum() > _RARE * len(quantity):
        column.refuse(too_large, f"is above the limit of {MAX_QUANTITY:,.0f}.")
    for row in too_large.arg_true():
        column.origin.notes.append(
            f"Took {quote(column.labels[row])} ({column.origin.unit} {column.lines[row]}) as "
            "unknown: it is a code, and no quantity."
        )
    return quantity.set(too_large, None)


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
