"""Rows that share a name or an id. Sent as they are, all but one of them would be lost."""

from collections import defaultdict
from datetime import datetime
from itertools import combinations
from typing import Any

from shelfcast.contracts.events import Campaign, Depot, Event, Movement, Product, Sale, SalePoint
from shelfcast.errors import ShelfcastError
from shelfcast.files.cells import Origin, quote

Record = dict[str, Any]
Row = tuple[int, Record]  # with its line

_NAMED_BY: dict[type[Event], str] = {Product: "sku", SalePoint: "sale_point", Depot: "depot"}


def without_repeats(rows: list[Row], kind: type[Event], origin: Origin) -> list[Row]:
    if issubclass(kind, Sale | Movement):
        _refuse_shared_ids(rows, origin)
        return rows
    if (key := "id" if kind is Campaign else _NAMED_BY.get(kind)) is None:
        return rows
    groups: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        groups[row[1][key]].append(row)
    if kind is Campaign:
        kept = [part for group in groups.values() for part in _campaign_parts(group, origin)]
    else:
        kept = [_as_one(group, key, origin) for group in groups.values()]
    if len(kept) < len(rows):
        origin.notes.append(f"Joined the rows that have the same {key}.")
    if len(kept) > len(groups):
        origin.notes.append("Where a campaign's rows differ, made one of each kind: ID, ID#2, ...")
    return kept


def _refuse_shared_ids(rows: list[Row], origin: Origin) -> None:
    """Such as a receipt's number, on each of its lines."""
    firsts: dict[tuple[object, ...], Row] = {}
    for line, record in rows:
        when = record.get("at") or record["period"]
        day = when.date() if isinstance(when, datetime) else when
        first_line, first = firsts.setdefault(
            (record["id"], record["sale_point"], day), (line, record)
        )
        if first != record:
            raise origin.error(
                line,
                f"the id {quote(record['id'])} is also on {origin.unit} {first_line}, and counts "
                "once for a sale point and day. Give each row its own, or add --column id=",
            )


def _as_one(group: list[Row], key: str, origin: Origin) -> Row:
    """The rows may differ in one list, such as a row for each sale point."""
    (_, first), lists = group[0], set()
    for row in group[1:]:
        for field in _differences(first, row[1]):
            lists.add(field)
            if len(lists) > 1 or not all(isinstance(r.get(field), list) for r in (first, row[1])):
                raise _clash(group[0], row, key, field, origin)
            first[field] = list(dict.fromkeys(first[field] + row[1][field]))
    return group[0]


def _campaign_parts(group: list[Row], origin: Origin) -> list[Row]:
    """A calendar often has a row for each SKU and sale point, with prices of their own."""
    parts = _joined(_joined(group, "skus"), "sale_points")
    for one, other in combinations(parts, 2):
        if _overlap(one[1], other[1]) and (
            terms := [f for f in _differences(one[1], other[1]) if f not in ("skus", "sale_points")]
        ):
            raise _clash(one, other, "id", terms[0], origin)
    for number, (_, record) in enumerate(parts[1:], 2):
        record["id"] += f"#{number}"
    return parts


def _joined(rows: list[Row], field: str) -> list[Row]:
    """One row for all those that differ only in this list."""
    alike: dict[str, Row] = {}
    for line, record in rows:
        rest = repr(sorted((name, value) for name, value in record.items() if name != field))
        _, first = alike.setdefault(rest + str(field in record), (line, record))
        if field in record:
            first[field] = list(dict.fromkeys(first[field] + record[field]))
    return list(alike.values())


def _overlap(one: Record, other: Record) -> bool:
    ours, theirs = one.get("sale_points"), other.get("sale_points")
    return (
        one["from"] <= other["to"]
        and other["from"] <= one["to"]
        and not set(one["skus"]).isdisjoint(other["skus"])
        and not (ours and theirs and set(ours).isdisjoint(theirs))
    )


def _differences(one: Record, other: Record) -> list[str]:
    return sorted(field for field in one | other if one.get(field) != other.get(field))


def _clash(first: Row, second: Row, key: str, field: str, origin: Origin) -> ShelfcastError:
    return origin.error(
        second[0],
        f"the {key} {quote(second[1][key])} is also on {origin.unit} {first[0]}, with another "
        f"value for {field}. Keep one row, or give each its own {key}.",
    )
