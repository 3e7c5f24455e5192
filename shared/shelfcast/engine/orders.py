"""Orders, why they are what they are, and their totals."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from msgspec import Struct

from shelfcast.arrays import Floats, Ints, Labels, Skus
from shelfcast.contracts import messages
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.helm import StoredTallies
from shelfcast.ordering.bounds import Rule

# An order's lines publish these words.
RULE_NAMES = {
    Rule.POLICY: "policy",
    Rule.SPARSE: "sparse",
    Rule.SUBSCRIBERS: "subscribers",
    Rule.MINIMUM: "minimum",
    Rule.MAXIMUM: "maximum",
    Rule.CEILING: "ceiling",
    Rule.NO_DELIVERY: "no-delivery",
    Rule.SUPPLY: "supply",
}
_NAME_BY_RULE = np.array([RULE_NAMES[rule] for rule in sorted(Rule)], object)


class Workings(Struct, frozen=True):
    stored_as: ClassVar[str] = "Workings"

    reasons: Floats  # mean demand, the units that the policy wants there, and stock
    rule: Ints
    moved: bool

    def columns(self) -> list[list[Any]]:
        """Forecast, safety, stock and rule, as an order's lines give them."""
        mean, wanted, stock = self.reasons.astype(np.float64)
        figures = np.stack([mean, wanted - mean, stock]).round(2) + 0.0  # which rids it of -0.0
        return [*figures.tolist(), _NAME_BY_RULE[self.rule].tolist()]


class Order(Struct, frozen=True):
    stored_as: ClassVar[str] = "Order"

    sale_point: str
    depot: str
    period: int
    skus: Skus
    quantity: Ints
    final: bool
    tallies: StoredTallies

    def message(self, workings: Workings, calendar: Calendar) -> messages.Order:
        columns = self.skus, self.quantity.tolist(), *workings.columns()
        return messages.Order(
            sale_point=self.sale_point,
            depot=self.depot,
            period=calendar.start(self.period),
            final=self.final,
            lines=list(map(messages.OrderLine, *columns)),
        )


def manifest(
    catalog: Catalog, depot: str, period: int, orders: Sequence[Order], final: bool
) -> messages.Manifest:
    """The orders' totals per SKU, by region and city."""
    by_place: dict[tuple[str, str], list[Order]] = defaultdict(list)
    for order in orders:
        sale_point = catalog.sale_point(order.sale_point)
        by_place[sale_point.region or "", sale_point.city or ""].append(order)
    lines = []
    for (region, city), local in sorted(by_place.items()):
        sku = Labels.of(np.concatenate([order.skus for order in local]).tolist())
        totals = np.bincount(sku.codes, np.concatenate([order.quantity for order in local]))
        lines += [
            messages.ManifestLine(name, region or None, city or None, int(total))
            for name, total in sorted(zip(sku.names, totals.tolist(), strict=True))
        ]
    day = catalog.calendar.start(period)
    return messages.Manifest(depot=depot, period=day, final=final, lines=lines)
