"""Reads a table of events, such as a product list, a sale point list or a campaign calendar."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import blake2b
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import polars as pl
from msgspec import inspect

from shelfcast.contracts.events import NETWORK, Campaign, Event
from shelfcast.contracts.topics import TOPIC_OF
from shelfcast.files import limits
from shelfcast.files.cells import IS_EMPTY, CellTable, Column, TableOrigin, quote
from shelfcast.files.formats.detection import read_file
from shelfcast.files.layout.headers import HeaderMatcher, note_mapping
from shelfcast.files.layout.non_data_rows import drop_non_data_rows
from shelfcast.files.layout.repeated_rows import EventRow, without_repeats
from shelfcast.files.layout.subtotals import find_subtotals
from shelfcast.files.spelling import DEFAULT_SPELLING, Spelling
from shelfcast.files.values.event_fields import is_everything, is_flat, read_values
from shelfcast.files.values.words import BLANK, fold

E = TypeVar("E", bound=Event)

_COSTS = ("return_cost", "holding_cost")
_FAULTY_FIELD = re.compile(r"(?P<cause>.*) - at `\$\.(?P<field>\w+).*`")  # as msgspec says it


@dataclass(frozen=True)
class EventTable:
    """A table's rows before they are made events, for a caller that merges them onto others."""

    origin: TableOrigin
    columns: dict[str, Column]  # by field
    rows: list[EventRow]
    has_joined_rows: bool  # so a row's lists may hold more than its own cells do


def read_events(
    path: Path, kind: type[E], spelling: Spelling = DEFAULT_SPELLING
) -> tuple[list[E], list[str]]:
    """Return all the events in a table and notes for the user, or raise a ShelfcastError.

    The columns are the fields of `kind`. An empty cell leaves its field at the default.
    """
    table = read_event_table(path, kind, spelling)
    return [to_event(row, kind, table.origin) for row in table.rows], table.origin.notes


def read_event_table(
    path: Path,
    kind: type[Event],
    spelling: Spelling = DEFAULT_SPELLING,
    as_text: Sequence[str] = (),
    most_rows: int | None = None,
) -> EventTable:
    """`as_text` names further columns to find, whose cells the caller will parse itself."""
    struct = inspect.type_info(kind)
    assert isinstance(struct, inspect.StructType)
    types = {field.encode_name: field.type for field in struct.fields if is_flat(field.type)}
    types |= dict.fromkeys(as_text, inspect.StrType())
    required = tuple(f.encode_name for f in struct.fields if f.required and f.name != "id")
    matcher = HeaderMatcher(tuple(types), required, spelling.columns, topic=TOPIC_OF.get(kind, ""))

    table = read_file(path, matcher, spelling)
    limits.check_events(table.origin.name, table.cells.height, most_rows)
    table, columns = _find_columns(table, matcher)
    values = read_values(columns, types, spelling, table.favours_point)
    rows = _data_rows(table, columns, values, required)

    origin = table.origin
    for row in rows:
        _check_row(row, required, columns)
    if "id" in types:
        _derive_ids(rows, origin)
    if kind is Campaign and not columns.keys() & {"price", "promotion", "exposure", "cancelled"}:
        origin.notes.append("No column is a price, promotion or exposure, so nothing changes.")
    kept = without_repeats(rows, kind, origin)
    return EventTable(origin, columns, kept, has_joined_rows=len(kept) < len(rows))


def _find_columns(table: CellTable, matcher: HeaderMatcher) -> tuple[CellTable, dict[str, Column]]:
    """Return the table's data rows, and the column of each field that it has."""
    positions = matcher.match(table)
    if positions.keys().isdisjoint(_COSTS) and "margin" not in matcher.chosen:
        positions.pop("margin", None)  # a price list's own, and not an aim for orders
    if not positions:
        raise matcher.missing(table, matcher.fields[:1])
    keys = [positions[field] for field in matcher.required] or list(positions.values())
    table = drop_non_data_rows(table, keys, positions.values())
    note_mapping(table, positions)
    found = [field for field in matcher.fields if field in positions]
    return table, {field: table.column(positions[field]) for field in found}


def _data_rows(
    table: CellTable,
    columns: dict[str, Column],
    values: dict[str, list[Any]],
    required: tuple[str, ...],
) -> list[EventRow]:
    """Regroup the columns' values by row, without the empty cells and without subtotals."""
    by_line = {
        line: {
            field: value
            for field, value in zip(values, row, strict=True)
            if _is_stated(value, field in required)
        }
        for line, *row in zip(table.lines, *values.values(), strict=True)
    }
    if {"sku", "quantity"} <= values.keys():
        quantity = pl.Series(values["quantity"], dtype=pl.Float64)
        for line in table.lines.filter(find_subtotals(columns, quantity)):
            del by_line[line]
    return [EventRow(line, stated) for line, stated in by_line.items()]


def _is_stated(value: object, required: bool) -> bool:
    return value is not None and (
        required or not isinstance(value, str) or fold(value) not in BLANK
    )


def _check_row(row: EventRow, required: tuple[str, ...], columns: dict[str, Column]) -> None:
    line, values = row
    for field in required:
        if field not in values:
            cause = f"the cell under {quote(columns[field].header)} {IS_EMPTY}"
            raise columns[field].origin.error(line, cause)
    if is_everything(values.get("skus", [])):
        cause = f"{quote(values['skus'][0])} is not a SKU. List them, with ; between them."
        raise columns["skus"].origin.error(line, cause)
    if values.get("sale_point") == NETWORK:
        cause = f"{quote(NETWORK)} stands for the whole network. Rename the sale point."
        raise columns["sale_point"].origin.error(line, cause)


def _derive_ids(rows: list[EventRow], origin: TableOrigin) -> None:
    """Give each row that has no id a digest of its values, and a count to tell equal rows apart.

    The digest does not depend on how the values are spelt, so a file saved anew also counts once.
    """
    seen: Counter[str] = Counter()
    for _, values in rows:
        if "id" not in values:
            content = msgspec.json.encode(values, order="sorted")
            digest = blake2b(content, digest_size=10).hexdigest()
            seen[digest] += 1
            values["id"] = f"{digest}-{seen[digest]}"
    if seen:
        origin.notes.append("Gave each row that has no id one made from its content.")


def to_event(row: EventRow, kind: type[E], origin: TableOrigin) -> E:
    """Check the row's values against their types and limits, and name its line if they fail."""
    try:
        return msgspec.convert(row.values, kind)
    except msgspec.ValidationError as error:
        cause = str(error)
        if fault := _FAULTY_FIELD.fullmatch(cause):
            field = fault["field"]
            cause = f"{field} cannot be {quote(str(row.values[field]))}. {fault['cause']}"
        raise origin.error(row.line, f"{cause}.") from None
