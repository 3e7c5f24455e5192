"""Tables of events: product lists, sale point lists, campaign calendars and the like."""

import re
from collections import Counter
from collections.abc import Iterator
from hashlib import blake2b
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from shelfcast.contracts.events import NETWORK, Campaign, Depot, Event, Product, SalePoint
from shelfcast.files import limits
from shelfcast.files.clutter import drop_clutter
from shelfcast.files.formats import read_file
from shelfcast.files.grid import Column, Origin, quote
from shelfcast.files.headers import Fields, note_mapping
from shelfcast.files.spelling import UNSAID, Spelling
from shelfcast.files.values import is_flat, read_values

E = TypeVar("E", bound=Event)
Record = dict[str, Any]

# Where a later event replaces an earlier one, two rows with one name would lose the first.
_NAMED_BY: dict[type[Event], str] = {
    Campaign: "id",
    Product: "sku",
    SalePoint: "sale_point",
    Depot: "depot",
}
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
    fields = Fields(tuple(types), required, spelling.columns)

    grid = read_file(path, fields, spelling)
    limits.check_events(grid.origin.name, grid.cells.height)
    positions = fields.match(grid)
    if not positions:
        raise fields.missing(grid, fields.names[:1])
    keys = [positions[field] for field in required] or list(positions.values())
    grid = drop_clutter(grid, keys, positions.values())
    note_mapping(grid, positions)
    columns = {field: grid.column(positions[field]) for field in types if field in positions}
    values = read_values(columns, types, spelling, grid.favours_point)

    records = {
        line: {field: value for field, value in zip(values, row, strict=True) if value is not None}
        for line, *row in zip(grid.lines, *values.values(), strict=True)
    }
    for line, record in records.items():
        _check_record(record, line, required, columns)
    if "id" in types:
        _derive_ids(records, grid.origin)
    if kind in _NAMED_BY:
        records = _merge(records, _NAMED_BY[kind], grid.origin)
    return list(_convert(records, kind, grid.origin)), grid.origin.notes


def _check_record(
    record: Record, line: int, required: tuple[str, ...], columns: dict[str, Column]
) -> None:
    for field in required:
        if field not in record:
            cause = f"the cell under {quote(columns[field].header)} is empty."
            raise columns[field].origin.error(line, f"{cause} Fill it in, or delete the row.")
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


def _merge(records: dict[int, Record], key: str, origin: Origin) -> dict[int, Record]:
    """Join the rows of one name that differ only in one list, such as a row for each SKU."""
    first_lines: dict[str, int] = {}
    joined: dict[int, set[str]] = {}
    for line, record in records.items():
        first_line = first_lines.setdefault(record[key], line)
        first = records[first_line]
        differing = {field for field in first | record if first.get(field) != record.get(field)}
        lists = joined.setdefault(first_line, set())
        for field in sorted(differing):
            lists.add(field)
            if len(lists) > 1 or not all(isinstance(r.get(field), list) for r in (first, record)):
                raise origin.error(
                    line,
                    f"the {key} {quote(record[key])} is also on {origin.unit} {first_line}, with "
                    f"another value for {field}. Keep one row, or give each its own {key}.",
                )
            first[field] = list(dict.fromkeys(first[field] + record[field]))
    if len(first_lines) < len(records):
        origin.notes.append(f"Joined the rows that have the same {key}.")
    return {line: records[line] for line in first_lines.values()}


def _convert(records: dict[int, Record], kind: type[E], origin: Origin) -> Iterator[E]:
    for line, record in records.items():
        try:
            yield msgspec.convert(record, kind)
        except msgspec.ValidationError as fault:
            cause = str(fault)
            if at := _FAULTY_FIELD.fullmatch(cause):
                cause = f"{at[2]} cannot be {quote(str(record[at[2]]))}. {at[1]}"
            raise origin.error(line, f"{cause}.") from None
