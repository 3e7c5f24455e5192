"""An order as the dispatcher stores it, and the reasons for its quantities."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from msgspec import Struct, field

from shelfcast.arrays import Floats, Ints, Skus, plain_units, with_nulls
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
    Rule.PLANNER: "planner",
}
_NAME_BY_RULE = np.array([RULE_NAMES[rule] for rule in sorted(Rule)], object)
# The fields that say why a line has its quantity. Files have a column for each.
REASON_FIELDS = ("forecast", "safety", "stock", "rule", "sell_out_chance", "waste", "cost")


class ChangedLine(Struct, frozen=True):
    """A line whose units a planner has set, with the quantity and the rule that it had without."""

    line: int  # its place in the order
    system: float
    system_rule: int
    author: str
    reason: str | None


class OrderReasons(Struct, frozen=True):
    """Why each line of an order has its quantity. Each array has a column per SKU.

    They are stored apart from the order, since they are dropped long before it.
    """

    stored_as: ClassVar[str] = "Workings"

    # The rows are the mean demand, the units that the policy wants on the shelf, and the stock.
    # The chance of selling out, the waste and the cost follow, unless format 1 stored it.
    figures: Floats = field(name="reasons")
    rule: Ints
    moved: bool  # another depot had this order before
    changes: list[ChangedLine] = []

    def columns(self) -> list[list[Any]]:
        """The `REASON_FIELDS` of an order's lines."""
        figures = self.figures.astype(np.float64)
        figures[1] -= figures[0]
        figures = figures.round(2) + 0.0  # which rids it of -0.0
        expected = [with_nulls(row) for row in figures[3:]] or [[None] * len(self.rule)] * 3
        return [*figures[:3].tolist(), _NAME_BY_RULE[self.rule].tolist(), *expected]


class Order(Struct, frozen=True):
    """What a depot is to deliver to one sale point for one period, in whole packs of each SKU.

    A delivery round stores a new one each time it decides the order. `tallies` is what the order
    has added to its round's tallies of returns, so that a revision can take that back.
    """

    stored_as: ClassVar[str] = "Order"

    sale_point: str
    depot: str
    period: int
    skus: Skus
    quantity: Floats  # as `as_ordered` gives it
    final: bool
    tallies: StoredTallies

    def units(self) -> list[int | float]:
        """The quantities as they are written."""
        units = self.quantity.tolist()
        return units if self.quantity.dtype.kind == "i" else list(map(plain_units, units))

    def message(self, reasons: OrderReasons, calendar: Calendar) -> messages.Order:
        columns: list[Any] = [self.skus, self.units(), *reasons.columns()]
        lines = list(map(messages.OrderLine, *columns))
        for changed in reasons.changes:
            system = plain_units(changed.system)
            lines[changed.line].change = messages.LineChange(system, changed.author, changed.reason)
        return messages.Order(
            sale_point=self.sale_point,
            depot=self.depot,
            period=calendar.start(self.period),
            final=self.final,
            lines=lines,
        )


class DecidedOrder(NamedTuple):
    """An order that is new, revised or now final, with all that its message needs."""

    order: Order
    reasons: OrderReasons
