"""Tables of events: product lists, sale point lists, campaign calendars and the like."""

import re
from collections import Counter
from collections.abc import Iterator
from hashlib import blake2b
from pathlib import Path
from typing import TypeVar

import msgspec
import polars as pl
from msgspec import inspect

from shelfcast.contracts.events import NETWORK, Campaign, Event
from shelfcast.contracts.topics import TOPIC_OF
from shelfcast.files import limits
from shelfcast.files.cells import Column, Origin, quote
from shelfcast.files.formats.detection import read_file
from shelfcast.files.layout.headers import Fields, note_mapping
from shelfcast.files.layout.non_data_rows import drop_clutter
from shelfcast.files.layout.repeated_rows import Record, Row, without_repeats
from shelfcast.files.layout.subtotals import subtotals
from shelfcast.files.spelling import UNSAID, Spelling
from shelfcast.files.values.event_fields import is_everything, is_flat, read_values
from shelfcast.files.values.words import BLANK, fold

E = TypeVar("E", bound=Event)

_FAULTY_FIELD = re.compile(r"(.*) - at `\$\.(\w+).*`")


def read_events(
    path: Path, kind: type[E], spelling: Spelling = UNSAID
) -> tuple[list[E], list[str]]:
    """All the events in a table, and notes for the user; or a ShelfcastError and none of them.

    The columns are the fields of `kind`. An empty cell leaves its field at the default.
    """
    struct = inspect.type_info(kind)
    assert isinstance(struct, inspect.StructType)
    types = {field.encode_name: field.type for field in struct.fields if is_flat(field.type)}
    required = tuple(f.encode_name for f in struct.fields if f.required and f.name != "id")
    fields = Fields(tuple(types), required, spelling.columns, topic=TOPIC_OF.get(kind, ""))

    grid = read_file(path, fields, spelling)
    limits.check_events(grid.origin.name, grid.cells.height)
    positions = fields.match(grid)
    if "return_cost" not in positions and "margin" not in spelling.columns:
        positions.pop("margin", None)  # a price list's own, and not an aim for orders
    if not positions:
        raise fields.missing(grid, fields.names[:1])
    keys = [positions[field] for field in required] or list(positions.values())
    grid = drop_clutter(grid, keys, positions.values())
    note_mapping(grid, positions)
    columns = {field: grid.column(positions[field]) for field in types if field in positions}
    values = read_values(columns, types, spelling, grid.favours_point)

    records = {
        line: {
            f: value
            for f, value in zip(values, row, strict=True)
            if _is_stated(value, f in required)
        }
        for line, *row in zip(grid.lines, *values.values(), strict=True)
    }
    if {"sku", "quantity"} <= values.keys():
        for line in grid.lines.filter(
            subtotals(columns, pl.Series(values["quantity"], dtype=pl.Float64))
        ):
            del records[line]
    for line, record in records.items():
        _check_record(record, line, required, columns)
    if "id" in types:
        _derive_ids(records, grid.origin)
    if kind is Campaign and not columns.keys() & {"price", "promotion", "exposure", "cancelled"}:
        grid.origin.notes.append("No column is a price, promotion or exposure, so nothing changes.")
    rows = without_repeats(list(records.items()), kind, grid.origin)
    return list(_convert(rows, kind, grid.origin)), grid.origin.notes


def _is_stated(value: object, required: bool) -> bool:
    return value is not None and (
        required or not isinstance(value, str) or fold(value) not in BLANK
    )


def _check_record(
    record: Record, line: int, required: tuple[str, ...], columns: dict[str, Column]
) -> None:
    for field in required:
        if field not in record:
            cause = f"the cell under {quote(columns[field].header)} is empty."
            raise columns[field].origin.error(line, f"{cause} Fill it in, or delete the row.")
    if is_everything(record.get("skus", [])):
        cause = f"{quote(record['skus'][0])} is not a SKU. List them, with ; between them."
        raise columns["skus"].origin.error(line, cause)
    if record.get("sale_point") == NETWORK:
        cause = f"{quote(NETWORK)} stands for the whole network. Rename the sale point."
        raise columns["sale_point"].origin.error(line, cause)


def _derive_ids(records: dict[int, Record], origin: Origin) -> None:
    """From the values rather than their spelling, so that a file saved anew counts once too."""
    seen: Counter[str] = Counter()
    for record in records.values():
        if "id" not in record:
            content = msgspec.json.encode(record, order="sorted")
            digest = blake2b(content, digest_size=10).hexdigest()
            seen[digest] += 1
            record["id"] = f"{digest}-{seen[digest]}"
    if seen:
        origin.notes.append("Gave each row that has no id one made from its content.")


def _convert(rows: list[Row], kind: type[E], origin: Origin) -> Iterator[E]:
    for line, record in rows:
        try:
            yield msgspec.convert(record, kind)
        except msgspec.ValidationError as fault:
            cause = str(fault)
            if at := _FAULTY_FIELD.fullmatch(cause):
                cause = f"{at[2]} cannot be {quote(str(record[at[2]]))}. {at[1]}"
            raise origin.error(line, f"{cause}.") from None
