"""Orders, why they are what they are, and their totals."""

from typing import Any, ClassVar

import numpy as np
from msgspec import Struct, field

from shelfcast.arrays import Floats, Ints, Skus
from shelfcast.contracts import messages
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.orders.service_levels import StoredTallies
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


class OrderReasons(Struct, frozen=True):
    stored_as: ClassVar[str] = "Workings"

    figures: Floats = field(
        name="reasons"
    )  # mean demand, the units that the policy wants there, and stock
    rule: Ints
    moved: bool

    def columns(self) -> list[list[Any]]:
        """Forecast, safety, stock and rule, as an order's lines give them."""
        mean, wanted, stock = self.figures.astype(np.float64)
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

    def message(self, workings: OrderReasons, calendar: Calendar) -> messages.Order:
        columns = self.skus, self.quantity.tolist(), *workings.columns()
        return messages.Order(
            sale_point=self.sale_point,
            depot=self.depot,
            period=calendar.start(self.period),
            final=self.final,
            lines=list(map(messages.OrderLine, *columns)),
        )
