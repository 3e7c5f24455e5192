"""Adds up a depot's firm and planned orders by SKU, reading only those that have changed."""

import sys
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from shelfcast.arrays import Floats, Skus, plain_units, total_by_sku
from shelfcast.contracts.messages import Revised
from shelfcast_console.reading.message_cache import LatestRevision, MessageCache

PLANNED_ORDERS = "planned-orders"

_MOST_LINES_KEPT = 1_000_000  # over all depots, besides the one that was last asked for
_LINES_PER_ORDER = 30  # what an order counts toward that limit, besides its lines


class _Line(Struct, gc=False):
    sku: str
    quantity: float


class _Quantities(Revised, kw_only=True):
    """An order without its reasons, which the decoder then only skips."""

    lines: list[_Line]


class _CountedOrder(NamedTuple):
    revision: LatestRevision
    skus: Skus
    units: Floats


@dataclass
class OrderSum:
    """The total of one depot's orders for one period: either the firm ones, or the planned."""

    by_sku: dict[str, int | float] = field(default_factory=dict)
    units: int | float = 0
    final: bool = False  # whether there are orders, and all are
    lines_kept: int = 0
    _orders: dict[str, _CountedOrder] = field(default_factory=dict)  # by sale point

    @property
    def sale_points(self) -> int:
        return len(self._orders)

    def update(
        self, messages: MessageCache, topic: str, day: date, revisions: dict[str, LatestRevision]
    ) -> None:
        """Makes it the total of these sale points' orders."""
        before = self._orders
        if revisions == {name: order.revision for name, order in before.items()}:
            return
        orders = {}
        for name, revision in revisions.items():
            if name in before and before[name].revision == revision:
                orders[name] = before[name]
            elif message := messages.message(topic, name, day, _Quantities):
                skus = np.array([sys.intern(line.sku) for line in message.lines], object)
                units = np.array([line.quantity for line in message.lines])
                orders[name] = _CountedOrder(revision, skus, units)
        skus, units = total_by_sku([(order.skus, order.units) for order in orders.values()])
        self.by_sku = dict(zip(skus, map(plain_units, units.tolist()), strict=True))
        self.units = plain_units(float(units.sum()))
        self.final = bool(revisions) and all(revision.final for revision in revisions.values())
        self.lines_kept = sum(len(order.skus) + _LINES_PER_ORDER for order in orders.values())
        self._orders = orders


@dataclass
class PeriodOrders:
    """A depot's orders for one period. Each sale point counts in at most one of the two sums."""

    firm: OrderSum = field(default_factory=OrderSum)
    planned: OrderSum = field(default_factory=OrderSum)
    changes: tuple[int, int] | None = None  # of the two topics, when it was last brought up to date

    @property
    def lines_kept(self) -> int:
        return self.firm.lines_kept + self.planned.lines_kept


class OrderTotals:
    """The `PeriodOrders` of the depots and periods that were lately asked for.

    A plan stays on its topic when its period gets a firm order, and is then no longer revised. So
    a plan counts only for a sale point that has no firm order, from whichever depot.
    """

    def __init__(self, plans: MessageCache) -> None:
        self._plans = plans
        self._kept: dict[tuple[str, date], PeriodOrders] = {}  # the longest unused first

    def of(self, orders: MessageCache, depot: str, day: date) -> PeriodOrders:
        def from_depot(revisions: dict[str, LatestRevision]) -> dict[str, LatestRevision]:
            return {name: each for name, each in revisions.items() if each.depot == depot}

        kept = self._kept.pop((depot, day), None) or PeriodOrders()
        changes = orders.changes["orders"], self._plans.changes[PLANNED_ORDERS]
        if kept.changes != changes:
            firm = orders.revisions("orders", day)
            planned = self._plans.revisions(PLANNED_ORDERS, day)
            only_planned = {name: each for name, each in planned.items() if name not in firm}
            kept.firm.update(orders, "orders", day, from_depot(firm))
            kept.planned.update(self._plans, PLANNED_ORDERS, day, from_depot(only_planned))
            kept.changes = changes
            self._make_room(depot)
        self._kept[depot, day] = kept
        return kept

    def forget_before(self, day: date) -> None:
        self._kept = {key: kept for key, kept in self._kept.items() if key[1] >= day}

    def _make_room(self, depot: str) -> None:
        others = [key for key in self._kept if key[0] != depot]
        lines = sum(self._kept[key].lines_kept for key in others)
        for key in others:
            if lines <= _MOST_LINES_KEPT:
                return
            lines -= self._kept.pop(key).lines_kept
