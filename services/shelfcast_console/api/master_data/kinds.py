"""The four kinds of master data, and how each one's records are found in the catalog."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import msgspec
from fastapi import Depends, Path

from shelfcast.contracts import topics
from shelfcast.contracts.events import Campaign, Depot, Event, Product, SalePoint
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.inheritance import inheriting
from shelfcast_console.api.master_data.fields import Field, FieldValue, fields_of
from shelfcast_console.reading.snapshot import Snapshot
from shelfcast_console.web.refusals import Refusal

Values = dict[str, FieldValue]  # as in JSON, by the fields' names on the topic


@dataclass(frozen=True)
class Kind:
    """One table of master data.

    `groups` orders the form, and the first group has the common fields. A field that no group names
    comes last, so a new field of the event type needs no change here.
    """

    event_type: type[Event]
    key: str  # the field that names a record
    described: Callable[[Catalog], Mapping[str, Event]]
    in_use: Callable[[Snapshot], Iterable[str]]  # names that need no description to take part
    groups: Mapping[str, str]  # the fields' names, with spaces between them
    columns: str  # those that the table shows after the key
    order: str = ""  # of the table, unless by key

    @property
    def topic(self) -> str:
        return topics.TOPIC_OF[self.event_type]

    @property
    def noun(self) -> str:
        return self.topic.removesuffix("s").replace("-", " ")

    @cached_property
    def fields(self) -> dict[str, Field]:
        return {field.name: field for field in fields_of(self.event_type, self.groups)}

    def values_of(self, event: Event) -> Values:
        """Every field that has a value, which may be its default."""
        values = msgspec.to_builtins(event)
        if isinstance(event, Product) and not event.states_shelf_life:
            values.pop("shelf_life", None)  # it follows the holding cost, and must go on doing so
        return self.merged({}, values)

    def merged(self, values: Values, changes: Values) -> Values:
        """A change to None puts its field back to the default."""
        stated = {name: value for name, value in (values | changes).items() if value is not None}
        return self._defaults | stated

    def stated(self, values: Values) -> Values:
        """Those that an event must carry, since they are no defaults."""
        return {name: value for name, value in values.items() if value != self._defaults.get(name)}

    def differing(self, one: Values, other: Values) -> list[str]:
        return [name for name in self.fields if one.get(name) != other.get(name)]

    @cached_property
    def _defaults(self) -> Values:
        return {name: f.default for name, f in self.fields.items() if f.default is not None}


class Records:
    """A copy of the records of one kind, which may be used after the snapshot has ended."""

    def __init__(self, kind: Kind, snapshot: Snapshot) -> None:
        self.kind = kind
        self.described = dict(kind.described(snapshot.catalog))
        self.names = {*self.described, *kind.in_use(snapshot)}

    def event(self, name: str) -> Event:
        return self.described.get(name) or self.kind.event_type(**{self.kind.key: name})

    def values(self, name: str) -> Values:
        if name not in self.names:
            raise Refusal(404, f"there is no {self.kind.noun} {name!r}")
        return self.kind.values_of(self.event(name))

    def put(self, event: Event) -> Values:
        """Takes the event in as the catalog will: a product inherits what it does not state."""
        if isinstance(event, Product):
            replaced = self.described.get(event.replaces or "")
            if isinstance(replaced, Product):
                event = inheriting(event, replaced)
        name = getattr(event, self.kind.key)
        self.described[name] = event
        self.names.add(name)
        return self.values(name)


def _counted_skus(snapshot: Snapshot) -> set[str]:
    stores = snapshot.state_reader.stores(topics.COUNTING_STAGE)
    # The ledger's entry for a close has an empty SKU.
    return {sku for store in stores for sku in store.sku_dictionary.skus if sku}


def _sale_points_in_use(snapshot: Snapshot) -> set[str]:
    return snapshot.catalog.known_sale_points() | snapshot.last_ended.keys()


def _depots_in_use(snapshot: Snapshot) -> set[str]:
    return {snapshot.catalog.sale_point(name).depot for name in _sale_points_in_use(snapshot)}


_TERMS = "policy service_level target_returns margin return_cost"
KINDS = {
    kind.topic: kind
    for kind in (
        Kind(
            Product,
            key="sku",
            described=lambda catalog: catalog.products,
            in_use=_counted_skus,
            groups={
                "Product": "sku name family price cost pack unit shelf_life sale_points delisted",
                "How to order": f"{_TERMS} holding_cost minimum maximum",
                "Buying": "supplier supplier_lead_time supplier_pack supplier_minimum",
                "Launch": "expected_mean launch analogues attributes",
                "Links to other products": "replaces counts_as competitors other_sizes",
                "Square and Shopify": "till_ids",
            },
            columns="name family price cost pack shelf_life supplier",
        ),
        Kind(
            SalePoint,
            key="sale_point",
            described=lambda catalog: catalog.sale_points,
            in_use=_sale_points_in_use,
            groups={
                "Sale point": "sale_point depot city region like opening_days",
                "Deliveries and calendar": "lead_time timezone country delivery_days closed",
                "How to order": f"activity {_TERMS} limits",
                "Square and Shopify": "till_ids",
            },
            columns="depot city region activity opening_days lead_time",
        ),
        Kind(
            Depot,
            key="depot",
            described=lambda catalog: catalog.depots,
            in_use=_depots_in_use,
            groups={"Depot": "depot cutoff cutoff_days timezone lead_time", "How to order": _TERMS},
            columns="cutoff cutoff_days timezone lead_time policy",
        ),
        Kind(
            Campaign,
            key="id",
            described=lambda catalog: catalog.campaigns.by_id,
            in_use=lambda _: (),
            groups={"Campaign": "id from to price promotion exposure skus sale_points cancelled"},
            columns="from to skus sale_points price promotion",
            order="-from",
        ),
    )
}


async def _kind(kind: Annotated[str, Path(json_schema_extra={"enum": list(KINDS)})]) -> Kind:
    if kind not in KINDS:
        raise Refusal(404, f"{kind!r} is no kind of master data. Choose from {', '.join(KINDS)}.")
    return KINDS[kind]


RequestedKind = Annotated[Kind, Depends(_kind)]
