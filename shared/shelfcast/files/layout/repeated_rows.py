"""Joins or refuses rows that share a name or an id, since all but one would be lost if sent."""

from collections import defaultdict
from datetime import datetime
from itertools import combinations
from typing import Any, NamedTuple

from shelfcast.contracts.events import Campaign, Depot, Event, Movement, Product, Sale, SalePoint
from shelfcast.errors import ShelfcastError
from shelfcast.files.cells import TableOrigin, quote

FieldValues = dict[str, Any]

_NAMED_BY: dict[type[Event], str] = {
    Product: "sku",
    SalePoint: "sale_point",
    Depot: "depot",
    Campaign: "id",
}


class EventRow(NamedTuple):
    """A parsed row of an event table, with the values of only those fields that it states."""

    line: int
    values: FieldValues


def without_repeats(rows: list[EventRow], kind: type[Event], origin: TableOrigin) -> list[EventRow]:
    """Return one row for each event, or raise where two rows contradict each other."""
    if issubclass(kind, Sale | Movement):
        _refuse_shared_ids(rows, origin)
        return rows
    key = _NAMED_BY.get(kind)
    if key is None:
        return rows
    groups: dict[str, list[EventRow]] = defaultdict(list)
    for row in rows:
        groups[row.values[key]].append(row)
    if kind is Campaign:
        kept = [part for group in groups.values() for part in _campaign_parts(group, origin)]
    else:
        kept = [_as_one(group, key, origin) for group in groups.values()]
    if len(kept) < len(rows):
        origin.notes.append(f"Joined the rows that have the same {key}.")
    if len(kept) > len(groups):
        origin.notes.append("Where a campaign's rows differ, made one of each kind: ID, ID#2, ...")
    return kept


def _refuse_shared_ids(rows: list[EventRow], origin: TableOrigin) -> None:
    """Refuse an id on rows that differ, such as a receipt's number on each of its lines."""
    firsts: dict[tuple[object, ...], EventRow] = {}
    for row in rows:
        line, values = row
        when = values.get("at") or values["period"]
        day = when.date() if isinstance(when, datetime) else when
        first = firsts.setdefault((values["id"], values["sale_point"], day), row)
        if first.values != values:
            raise origin.error(
                line,
                f"the id {quote(values['id'])} is also on {origin.unit} {first.line}, and counts "
                "once for a sale point and day. Give each row its own, or add --column id=",
            )


def _as_one(group: list[EventRow], key: str, origin: TableOrigin) -> EventRow:
    """Merge the rows into the first. They may differ in one list, such as that of sale points."""
    first, *others = group
    differing = set()
    for row in others:
        for field in _differences(first.values, row.values):
            differing.add(field)
            is_list = all(isinstance(each.values.get(field), list) for each in (first, row))
            if len(differing) > 1 or not is_list:
                raise _clash(first, row, key, field, origin)
            _extend(first, row, field)
    return first


def _campaign_parts(group: list[EventRow], origin: TableOrigin) -> list[EventRow]:
    """Merge the rows of one campaign as far as they agree, and number the ids of those left.

    A calendar often has a row for each SKU and sale point, with prices of their own.
    """
    parts = _merged_over(_merged_over(group, "skus"), "sale_points")
    for one, other in combinations(parts, 2):
        if _overlap(one.values, other.values):
            for field in _differences(one.values, other.values):
                if field not in ("skus", "sale_points"):
                    raise _clash(one, other, "id", field, origin)
    for number, part in enumerate(parts[1:], 2):
        part.values["id"] += f"#{number}"
    return parts


def _merged_over(rows: list[EventRow], field: str) -> list[EventRow]:
    """Return one row for all those that differ only in the list `field`."""
    alike: dict[tuple[str, bool], EventRow] = {}
    for row in rows:
        rest = repr(sorted((name, value) for name, value in row.values.items() if name != field))
        has_list = field in row.values
        first = alike.setdefault((rest, has_list), row)
        if has_list:
            _extend(first, row, field)
    return list(alike.values())


def _extend(first: EventRow, other: EventRow, field: str) -> None:
    """Add the other row's items to the list `field` of the first, in order and once each."""
    first.values[field] = list(dict.fromkeys(first.values[field] + other.values[field]))


def _overlap(one: FieldValues, other: FieldValues) -> bool:
    """Whether two campaigns share a day, a SKU and a sale point. No sale points means all."""
    ours = one.get("sale_points")
    theirs = other.get("sale_points")
    return (
        one["from"] <= other["to"]
        and other["from"] <= one["to"]
        and not set(one["skus"]).isdisjoint(other["skus"])
        and not (ours and theirs and set(ours).isdisjoint(theirs))
    )


def _differences(one: FieldValues, other: FieldValues) -> list[str]:
    return sorted(field for field in one | other if one.get(field) != other.get(field))


def _clash(
    first: EventRow, second: EventRow, key: str, field: str, origin: TableOrigin
) -> ShelfcastError:
    return origin.error(
        second.line,
        f"the {key} {quote(second.values[key])} is also on {origin.unit} {first.line}, with "
        f"another value for {field}. Keep one row, or give each its own {key}.",
    )
