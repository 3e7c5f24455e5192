"""Finds each field's column in a history, as a long table would have it."""

from dataclasses import replace
from typing import NamedTuple

import polars as pl

from shelfcast.contracts.periods import Calendar
from shelfcast.errors import ShelfcastError
from shelfcast.files.cells import CellTable, Column
from shelfcast.files.layout import numbered_campaigns, numbered_periods
from shelfcast.files.layout.headers import HeaderMatcher, note_mapping
from shelfcast.files.layout.non_data_rows import drop_non_data_rows
from shelfcast.files.layout.period_headers import PeriodHeaders
from shelfcast.files.layout.product_columns import find_product_columns, unpivot_products
from shelfcast.files.layout.split_dates import find_date_parts, join_date_parts
from shelfcast.files.layout.wide_tables import unpivot_periods
from shelfcast.files.spelling import Spelling
from shelfcast.files.till_exports import item_rows
from shelfcast.files.till_exports.missing_codes import with_names_for_codes
from shelfcast.files.till_exports.order_lines import fill_later_lines
from shelfcast.files.till_exports.voided_lines import find_status_columns
from shelfcast.files.values.date_columns import DateReader
from shelfcast.files.values.dates import is_time_of_day
from shelfcast.files.values.words import slug

DEFAULT_SALE_POINT = "main"

_TIME_HEADERS = (
    *("time", "time_of_day", "sale_time", "transaction_time"),
    *("uhrzeit", "zeit", "heure", "hora", "ora", "tijd"),
)


class HistoryColumns(NamedTuple):
    """All have one length, and the lines of the cells that they came from."""

    by_field: dict[str, Column]
    statuses: list[Column]  # those that mark lines as voided
    campaigns: Calendar | None = None  # that gave the dates, if the table numbers its campaigns


class _DatedColumns(NamedTuple):
    by_field: dict[str, Column]
    parts: list[int]  # the positions of a date's parts
    campaigns: Calendar | None


def find_columns(
    table: CellTable, matcher: HeaderMatcher, spelling: Spelling, campaigns: Calendar | None
) -> HistoryColumns:
    """The table may be long, or have a column for each period or for each product."""
    claimed = matcher.claims(table.headers).keys()
    if not {"date", "quantity"} <= claimed and (periods := matcher.period_headers(table.headers)):
        return HistoryColumns(_by_period(table, matcher, periods, spelling), [])
    if "date" in claimed and not {"sku", "quantity"} & (claimed | matcher.chosen.keys()):
        return _by_product(table, matcher, spelling, campaigns)
    return _long(table, matcher, spelling, campaigns)


def _long(
    table: CellTable, matcher: HeaderMatcher, spelling: Spelling, campaigns: Calendar | None
) -> HistoryColumns:
    positions = matcher.match(table)
    table = drop_non_data_rows(table, [positions["date"], positions["sku"]], positions.values())
    names = matcher.name_column(table.headers, positions)
    if "voided" in matcher.chosen:
        statuses = [positions.pop("voided")] if "voided" in positions else []
    else:
        positions.pop("voided", None)
        statuses = find_status_columns(table, list(positions.values()), names)
    table, has_orders = fill_later_lines(table, positions, statuses)
    columns, used, campaigns = _with_dates(table, positions, spelling, campaigns)
    if has_orders and "sale_point" in columns:
        columns["sale_point"] = _with_default_sale_point(columns["sale_point"])
    used += _fill_missing_codes(table, columns, names)
    if "quantity" not in positions and not {"delivered", "returned"} <= positions.keys():
        if {"delivered", "returned", "stock"} & positions.keys():
            raise matcher.missing(table, ["quantity"])
        doubt = item_rows.doubt_about_items(table, columns, {*positions.values(), *used})
        if doubt and "quantity" not in matcher.chosen:
            raise ShelfcastError(f"{matcher.missing(table, ['quantity'])} {doubt}")
        columns["quantity"] = item_rows.one_for_each_row(table)
    note_mapping(table, positions, [*used, *statuses])
    return HistoryColumns(columns, list(map(table.column, statuses)), campaigns)


def _by_period(
    table: CellTable, matcher: HeaderMatcher, headers: PeriodHeaders, spelling: Spelling
) -> dict[str, Column]:
    chosen = {field: header for field, header in matcher.chosen.items() if field != "quantity"}
    matched = replace(matcher, chosen=chosen, required=("sku",)).match(table)
    positions = {field: at for field, at in matched.items() if field not in ("date", "quantity")}
    table = drop_non_data_rows(table, [positions["sku"]], [*positions.values(), *headers.periods])
    table, _ = fill_later_lines(table, positions, [])
    columns = {field: table.column(position) for field, position in positions.items()}
    names = matcher.name_column(table.headers, matched)
    used = [*headers.periods, *_fill_missing_codes(table, columns, names)]
    if headers.are_numbered and (start := numbered_periods.find_start_column(table)) is not None:
        columns["start"] = table.column(start)
        used.append(start)
    note_mapping(table, positions, used)
    columns = unpivot_periods(table, columns, headers)
    if headers.are_numbered:
        starts = columns.pop("start", None)
        columns["date"] = numbered_periods.dated(columns["date"], starts, table, spelling)
    return columns


def _by_product(
    table: CellTable, matcher: HeaderMatcher, spelling: Spelling, campaigns: Calendar | None
) -> HistoryColumns:
    """A date that has several rows shows a long table, whose header for the SKU is not known."""
    positions = replace(matcher, required=("date",)).match(table)
    if len(table.headers) < len(positions) + 2:
        raise matcher.missing(table, ["sku"])
    table = drop_non_data_rows(table, [positions["date"]], range(len(table.headers)))
    columns, used, campaigns = _with_dates(table, positions, spelling, campaigns)
    keys = {f: columns[f].text for f in ("date", "time", "sale_point") if f in columns}
    if 2 * pl.DataFrame(keys).is_duplicated().sum() > table.cells.height:
        raise matcher.missing(table, ["sku"])
    notes = list(table.origin.notes)
    days = DateReader([columns["date"]], spelling).starts(columns["date"])
    table.origin.notes[:] = notes  # the dates are read again, with the other columns
    products = find_product_columns(table, {*positions.values(), *used}, days)
    if len(products) < 2:
        raise matcher.missing(table, ["sku"])
    note_mapping(table, positions, [*used, *products])
    return HistoryColumns(unpivot_products(table, columns, products), [], campaigns)


def _fill_missing_codes(
    table: CellTable, columns: dict[str, Column], names: int | None
) -> list[int]:
    """Mends the SKUs in `columns`. Returns the position of the names, if any were needed."""
    if names is None:
        return []
    codes = columns["sku"]
    columns["sku"] = with_names_for_codes(codes, table.column(names))
    return [] if columns["sku"] is codes else [names]


def _with_dates(
    table: CellTable, positions: dict[str, int], spelling: Spelling, campaigns: Calendar | None
) -> _DatedColumns:
    """Each field's column, with dates in that of the date. Adds `time` to `positions`."""
    if (clock := _find_time_column(table, positions)) is not None:
        positions["time"] = clock
    columns = {field: table.column(position) for field, position in positions.items()}
    if numbered_campaigns.holds_campaigns(columns["date"]):
        year = numbered_campaigns.find_year_column(table)
        columns["date"], campaigns = numbered_campaigns.dated(
            columns["date"], None if year is None else table.column(year), campaigns
        )
        return _DatedColumns(columns, [] if year is None else [year], campaigns)
    if parts := find_date_parts(table, positions["date"]):
        columns["date"] = join_date_parts(table, parts)
    elif numbered_periods.holds_period_numbers(columns["date"]):
        columns["date"] = numbered_periods.dated(columns["date"], None, table, spelling)
    return _DatedColumns(columns, list(parts.values()), None)


def _find_time_column(table: CellTable, positions: dict[str, int]) -> int | None:
    """Return the position of a column that holds times of day alone, beside that of the dates."""
    for position, header in enumerate(table.headers):
        if position not in positions.values() and slug(header) in _TIME_HEADERS:
            cells = table.column(position).distinct
            if cells and all(is_time_of_day(cell) or not cell.strip() for cell in cells):
                return position
    return None


def _with_default_sale_point(column: Column) -> Column:
    """A platform's web orders have no location."""
    if not column.cells.has_nulls():
        return column
    column.origin.notes.append(
        f"Orders with no {column.header} count for the sale point {DEFAULT_SALE_POINT}."
    )
    return column.with_values(column.text.fill_null(DEFAULT_SALE_POINT))
