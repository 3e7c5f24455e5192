"""Finds the sale point or the SKU that master data give to one of a platform's ids."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Literal
from zoneinfo import ZoneInfo

from msgspec import Struct

from shelfcast.engine.catalog import Catalog

IdKind = Literal["location", "product"]


class TillId(Struct, frozen=True, omit_defaults=True):
    kind: IdKind
    id: str
    sku: str | None = None  # as in `Item`


class TillIds:
    """One till's view of the master data. It is a copy, and does not follow the catalog."""

    def __init__(self, catalog: Catalog, till: str) -> None:
        self._till = till
        self._ignored = frozenset(catalog.settings.tills[till].ignore)
        self._zones = {name: catalog.zone(name) for name in catalog.sale_points}
        self._default_zone = ZoneInfo(catalog.settings.timezone)
        self._known = {"location": catalog.known_sale_points(), "product": set(catalog.products)}
        self._claims: defaultdict[tuple[IdKind, str], set[str]] = defaultdict(set)
        for name, sale_point in catalog.sale_points.items():
            self._claim("location", sale_point.till_ids or (), name)
        for sku, product in catalog.products.items():
            self._claim("product", product.till_ids or (), catalog.current_sku(sku))

    def claimants(self, till_id: TillId) -> list[str]:
        """The sale points or SKUs that it may stand for. Only with exactly one is it known.

        `till_ids` with the till's name go first, then those without, and then equal codes.
        """
        for entry in (f"{self._till}:{till_id.id}", till_id.id):
            if names := self._claims.get((till_id.kind, entry)):
                return sorted(names)
        known = self._known[till_id.kind]
        return [code for code in (till_id.sku, till_id.id) if code and code in known][:1]

    def name(self, till_id: TillId) -> str | None:
        claimants = self.claimants(till_id)
        return claimants[0] if len(claimants) == 1 else None

    def is_ignored(self, till_id: TillId) -> bool:
        return till_id.id in self._ignored or till_id.sku in self._ignored

    def zone(self, sale_point: str) -> ZoneInfo:
        return self._zones.get(sale_point, self._default_zone)

    def _claim(self, kind: IdKind, entries: Iterable[str], name: str) -> None:
        for entry in entries:
            self._claims[kind, entry].add(name)
