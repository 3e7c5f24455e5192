"""Says in words what the events of one request change, for the audit log."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import fields

from shelfcast.contracts.events import Campaign, Depot, Event, Product, SalePoint
from shelfcast.contracts.planning import Estimate, Promotion, Standard
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.inheritance import inheriting, keeping_till_ids
from shelfcast_console.api.access.audit_log import shortened
from shelfcast_console.reading.connections import Connections

MOST_ENTRIES = 20  # of one request. More events than that are summarised.

_LONGEST_VALUE = 200  # characters
_NAMES_LISTED = 10

# An event of these types replaces the earlier one that has the same value in this field.
_KEYS: dict[type[Event], str] = {
    Product: "sku",
    SalePoint: "sale_point",
    Depot: "depot",
    Campaign: "id",
    Estimate: "id",
    Standard: "family",
    Promotion: "name",
}
_NAMING_FIELDS = ("name", "sku", "sale_point", "depot", "period")  # of facts and plans


class _Described(NamedTuple):
    thing: str
    outcome: str  # sent, added, changed or unchanged
    details: dict[str, str]  # by field

    @property
    def entry(self) -> tuple[str, str]:
        details = "; ".join(f"{field}: {text}" for field, text in self.details.items())
        return self.thing, f"{self.outcome} {details}".strip()


def changes_by(events: Sequence[Event], connections: Connections) -> list[tuple[str, str]]:
    """For each entry of the log, the thing and what happens to it. The events are of one type.

    Call it before they are published, while the catalog still has what they replace.
    """
    if type(events[0]) in _KEYS:
        with connections.catalog() as catalog:
            pairs = list(_with_replaced(events, catalog))
        described = [_compared(old, new) for old, new in pairs]
    else:
        described = [_stated(event, "sent") for event in events]
    if len(described) <= MOST_ENTRIES:
        return [each.entry for each in described]
    # A table that is uploaded again often differs in a few rows, which deserve their own entries.
    differing = [each for each in described if each.outcome != "unchanged"]
    singled_out = differing if len(differing) <= MOST_ENTRIES else []
    summary = _listed(each.thing for each in differing), _summary(described)
    return [*(each.entry for each in singled_out), summary]


def _with_replaced(
    events: Sequence[Event], catalog: Catalog
) -> Iterator[tuple[Event | None, Event]]:
    """Each event after the one that it replaces, which may be in the same request."""
    sent: dict[str | None, Event] = {}
    for event in events:
        if isinstance(event, Product) and (ancestor := catalog.products.get(event.replaces or "")):
            event = inheriting(event, ancestor)
        key = getattr(event, _KEYS[type(event)])
        earlier = sent.get(key) or _in_catalog(event, catalog)
        if isinstance(event, Product | SalePoint):
            assert isinstance(earlier, Product | SalePoint | None)
            event = keeping_till_ids(event, earlier)
        yield earlier, event
        sent[key] = event


def _in_catalog(event: Event, catalog: Catalog) -> Event | None:
    planner_inputs = catalog.planner_inputs
    match event:
        case Product():
            return catalog.products.get(event.sku)
        case SalePoint():
            return catalog.sale_points.get(event.sale_point)
        case Depot():
            return catalog.depots.get(event.depot)
        case Campaign():
            return catalog.campaigns.by_id.get(event.id)
        case Estimate() if versions := planner_inputs.versions.get(event.id):
            return versions[-1]
        case Standard():
            return planner_inputs.standards.get(event.family)
        case Promotion():
            return planner_inputs.promotions.get(event.name)
    return None


def _compared(old: Event | None, new: Event) -> _Described:
    if old is None:
        return _stated(new, "added")
    details: dict[str, str] = {}
    for field in fields(new) if old != new else ():
        values = (msgspec.to_builtins(getattr(each, field.name)) for each in (old, new))
        details |= _differences(field.encode_name, *values)
    thing = _stated(new, "").thing
    return _Described(thing, "changed" if details else "unchanged", details)


def _stated(event: Event, outcome: str) -> _Described:
    """With the fields that it states. The log has the author in a column of its own."""
    stated = msgspec.to_builtins(event)
    stated.pop("author", None)
    key = _KEYS.get(type(event))
    naming = [key] if key and not isinstance(event, Estimate) else _NAMING_FIELDS
    thing = " · ".join(stated.pop(field) for field in naming if field in stated)
    return _Described(thing, outcome, {field: _text(value) for field, value in stated.items()})


def _differences(field: str, old: Any, new: Any) -> dict[str, str]:
    """Of a table or a list of names, only the parts that differ."""
    if old == new:
        return {}
    if isinstance(old or new, dict):
        old, new = old or {}, new or {}
        parts = (_differences(f"{field}.{key}", old.get(key), new.get(key)) for key in old | new)
        return {name: text for part in parts for name, text in part.items()}
    if _are_names(old) and _are_names(new) and set(old) != set(new):
        changes = {"with": set(new) - set(old), "without": set(old) - set(new)}
        words = [f"{word} {_listed(sorted(names))}" for word, names in changes.items() if names]
        return {field: f"now {' and '.join(words)}"}
    return {field: f"{_text(old)} → {_text(new)}"}


def _summary(described: Sequence[_Described]) -> str:
    outcomes = Counter(each.outcome for each in described)
    changed_fields = Counter(
        field for each in described if each.outcome == "changed" for field in each.details
    )
    parts = {outcome: f"{count:,} {outcome}" for outcome, count in outcomes.items()}
    if changed_fields:
        counts = (f"{field} in {count:,}" for field, count in changed_fields.most_common())
        parts["changed"] += f" ({_listed(counts)})"
    return ", ".join(parts.values())


def _are_names(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, str) for each in value)


def _listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    others = len(distinct) - _NAMES_LISTED
    shown = ", ".join(distinct[:_NAMES_LISTED])
    return f"{shown} and {others:,} more" if others > 0 else shown


def _text(value: Any) -> str:
    if value is None:
        return "none"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if value and _are_names(value):
        value = _listed(value)
    text = value if isinstance(value, str) else msgspec.json.encode(value).decode()
    return shortened(text, _LONGEST_VALUE)
