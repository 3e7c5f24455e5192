"""One depot's orders for one period: which of them to decide again, and what to store."""

from collections.abc import Iterable
from datetime import datetime
from functools import partial
from typing import ClassVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.arrays import Floats, Skus, as_ordered, sorted_skus
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.planning import OrderChange
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.order_schedule import has_passed, last_period_to_order
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand
from shelfcast.engine.orders import cutoffs
from shelfcast.engine.orders.in_transit import units_in_transit, unknown_skus
from shelfcast.engine.orders.order import DecidedOrder, Order, OrderReasons
from shelfcast.engine.orders.order_quantities import OrderQuantities
from shelfcast.engine.orders.service_levels import ServiceLevels
from shelfcast.engine.orders.short_supply import remaining_supply
from shelfcast.engine.store import Key, Store, get_existing, get_one
from shelfcast.engine.watermarks import Watermarks


class DeliveryRound(Struct):
    """One depot's deliveries for one period, and what they were last decided under."""

    stored_as: ClassVar[str] = "Round"

    sale_points: set[str] = set()
    supply: dict[str, float] = {}  # by SKU
    levels: list[float] = []  # the service levels that target returns led to
    final: bool = False  # it is approved, or its cut-off has passed
    changes: dict[str, list[OrderChange]] = {}  # by sale point


class RoundTotals(Struct, frozen=True):
    """A round's units by SKU, kept from when they are asked for until its orders change."""

    stored_as: ClassVar[str] = "RoundTotals"

    skus: Skus
    units: Floats


class RoundUpdate:
    """Brings one delivery round up to date, and decides as few of its orders as it can.

    The dispatcher makes one for each round that may have changed, calls `run` once, and collects
    `orders` and `notices`. A new demand decides only its own sale point's order, unless a stated
    supply ties the orders together. Once the round is final, `cutoffs` says what may still change.
    """

    def __init__(
        self,
        catalog: Catalog,
        store: Store,
        depot: str,
        period: int,
        watermarks: Watermarks,
        service_levels: ServiceLevels,
    ) -> None:
        self.orders: list[DecidedOrder] = []
        self.notices: list[Notice] = []
        self._catalog = catalog
        self._store = store
        self._depot = depot
        self._period = period
        self._watermarks = watermarks
        self._service_levels = service_levels
        self._round = get_one(store, DeliveryRound, depot, period) or DeliveryRound()
        self._supply = catalog.supply(depot, period)
        self._resupplied = {
            sku for sku, units in self._supply.items() if self._round.supply.get(sku) != units
        }
        self._changes = catalog.order_decisions.changes(period)
        self._with_new_changes = {
            name
            for name in self._changes.keys() & self._round.sale_points
            if self._round.changes.get(name) != self._changes[name]
        }
        self._reopened: cutoffs.ReopenedSkus = {}

    def run(
        self,
        received: dict[str, DeliveryDemand],
        restocked: set[str],
        rescheduled: Iterable[str],
        terms_changed: bool,
        now: datetime | None,
    ) -> bool:
        """Takes in new demands, by sale point. Returns whether there was anything to do.

        `restocked` names the sale points to which something else is on its way than was assumed,
        and `rescheduled` those that may no longer be due an order so far ahead.
        """
        was_final = self._round.final
        is_approved = self._catalog.order_decisions.is_approved(self._depot, self._period)
        final = (
            was_final or is_approved or has_passed(self._catalog, self._depot, self._period, now)
        )
        becomes_final = final and not was_final
        levels = self._service_levels.levels(self._period)
        outdated = not was_final and (terms_changed or levels != self._round.levels)
        if restocked and not was_final:
            received = self._latest_demands(restocked - received.keys()) | received
        premature = [] if was_final else self._premature(rescheduled, received)
        has_news = received or premature or self._resupplied or self._with_new_changes
        if not (has_news or becomes_final or outdated):
            return False

        self._take_back(premature)
        received, self._reopened = cutoffs.changes_allowed(
            self._store, self._up_to_date(received, premature), self._round.sale_points, was_final
        )
        demands = self._admit(received)
        others = sorted(self._round.sale_points - demands.keys())
        affected = self._affected(
            others, bool(demands if was_final else received or premature), outdated
        )
        # Where a planner's change is the only news, the order's other lines stay as they are.
        for name in sorted(self._with_new_changes.intersection(others).difference(affected)):
            self._reopened[name] = set()
            affected.append(name)
        for demand in get_existing(self._store, DeliveryDemand, self._keys(affected)):
            demands[demand.sale_point] = demand
        if demands:
            self._decide([demands[name] for name in sorted(demands)], final)
        if becomes_final:
            unchanged = [name for name in others if name not in demands]
            self.orders += cutoffs.make_final(self._store, self._keys(unchanged))

        sale_points = self._round.sale_points
        changes = {name: own for name, own in self._changes.items() if name in sale_points}
        updated = DeliveryRound(sale_points, {**self._supply}, levels, final, changes)
        self._store.put((self._depot, self._period), updated)
        self._store.delete(RoundTotals, (self._depot, self._period))
        return True

    def _keys(self, sale_points: list[str]) -> list[Key]:
        return [(self._depot, self._period, name) for name in sale_points]

    def _premature(self, names: Iterable[str], received: dict[str, DeliveryDemand]) -> list[str]:
        """Those that have an order here, which a shorter lead time or a later cut-off rules out."""
        ended = self._watermarks.ended
        return [
            name
            for name in sorted(names)
            if name in self._round.sale_points and name in ended
            if not (name in received and received[name].interim)
            if self._period > ended[name] + 1
            if self._period > last_period_to_order(self._catalog, name, ended[name])
        ]

    def _take_back(self, names: list[str]) -> None:
        """A revision with no lines replaces each of their orders."""
        no_skus = sorted_skus()
        reasons = OrderReasons(np.zeros((6, 0), np.float32), np.zeros(0, np.uint8), False)
        for name in names:
            self._remove(name)
            order = Order(
                name, self._depot, self._period, no_skus, np.zeros(0, np.int64), False, []
            )
            self.orders.append(DecidedOrder(order, reasons))

    def _up_to_date(
        self, received: dict[str, DeliveryDemand], premature: list[str]
    ) -> dict[str, DeliveryDemand]:
        """Without a correction's demands for orders that have since been made from later facts."""
        ended = self._watermarks.ended
        corrected = [name for name, new in received.items() if new.ended < ended.get(name, 0)]
        stored = get_existing(self._store, DeliveryDemand, self._keys(corrected))
        dropped = {old.sale_point for old in stored if old.ended > received[old.sale_point].ended}
        dropped.update(premature)
        return {name: demand for name, demand in received.items() if name not in dropped}

    def _latest_demands(self, sale_points: set[str]) -> dict[str, DeliveryDemand]:
        """Those for which this is the newest order. An older one has been placed, and stays."""
        keys = self._keys(sorted(sale_points & self._round.sale_points))
        return {
            demand.sale_point: demand
            for demand in get_existing(self._store, DeliveryDemand, keys)
            if demand.ended == self._watermarks.ended.get(demand.sale_point)
            if not demand.overrides_only
        }

    def _admit(self, received: dict[str, DeliveryDemand]) -> dict[str, DeliveryDemand]:
        """Stores and returns the demands, but for sale points that another depot now serves."""
        admitted = {}
        for name, demand in received.items():
            key = (self._depot, self._period, name)
            if demand.withdrawn:
                if self._round.final and name in self._round.sale_points:
                    moved = cutoffs.order_moved(self._catalog, self._depot, self._period, name)
                    self.notices.append(moved)
                self._remove(name)
                self._watermarks.ended.pop(name, None)
                continue
            admitted[name] = demand
            self._round.sale_points.add(name)
            if self._watermarks.is_open(name, self._period):
                self._store.put(key, replace(demand, moved=False, later=None))
        return admitted

    def _remove(self, sale_point: str) -> None:
        key = (self._depot, self._period, sale_point)
        self._round.sale_points.discard(sale_point)
        for order in get_existing(self._store, Order, [key]):
            self._service_levels.replace_tallies(
                self._period, order.tallies, {}, with_outcome=False
            )
        _delete_order(self._store, key)

    def _affected(self, others: list[str], has_new_demand: bool, outdated: bool) -> list[str]:
        """Those of the sale points without a new demand whose orders must be decided again."""
        if self._resupplied or (self._supply and (has_new_demand or self._with_new_changes)):
            return others
        if not outdated:
            return []
        # New terms leave alone the orders of a period that is over.
        ended = self._watermarks.ended
        return [name for name in others if ended.get(name, self._period) < self._period]

    def _decide(self, demands: list[DeliveryDemand], final: bool) -> None:
        names = [demand.sale_point for demand in demands]
        keys = self._keys(names)
        previous = self._store.get(Order, keys)
        in_transit = units_in_transit(self._catalog, self._store, demands)
        quantities = OrderQuantities(self._catalog, demands, in_transit)
        quantities.apply_policies(partial(self._service_levels.level, self._period))

        if self._round.final or self._reopened:
            held = [
                order if self._round.final or name in self._reopened else None
                for name, order in zip(names, previous, strict=True)
            ]
            reasons = self._store.get(OrderReasons, keys)
            cutoffs.keep_final_quantities(quantities, held, reasons, self._reopened)
        supply = self._supply_left_for(names)
        to_share = supply
        if self._round.final and not self._with_new_changes:
            to_share = {sku: supply[sku] for sku in sorted(self._resupplied or supply)}
        quantities.allocate_supply(to_share)
        quantities.apply_changes(self._changes, supply)
        self.notices += [*quantities.notices, *unknown_skus(self._catalog, self._store, demands)]
        self.notices += quantities.far_off_orders()
        self._store_orders(quantities, previous, final)

    def _supply_left_for(self, names: list[str]) -> dict[str, float]:
        if not self._supply:
            return {}
        unchanged = sorted(self._round.sale_points - set(names))
        standing_orders = get_existing(self._store, Order, self._keys(unchanged))
        return remaining_supply(self._supply, standing_orders, self._catalog.sku_codes)

    def _store_orders(
        self, quantities: OrderQuantities, previous: list[Order | None], final: bool
    ) -> None:
        demands = quantities.delivery_demands
        # Returns steer the orders only where they followed from an order.
        had_an_order = self._served_in({demand.ended for demand in demands})
        for demand, old, piece, tallies, reasons in zip(
            demands,
            previous,
            quantities.pieces,
            quantities.tallies,
            quantities.reasons(),
            strict=True,
        ):
            name = demand.sale_point
            counted = self._service_levels.replace_tallies(
                self._period, old.tallies if old else [], tallies, name in had_an_order
            )
            quantity = as_ordered(quantities.quantity[piece])
            order = Order(name, self._depot, self._period, demand.skus, quantity, final, counted)
            key = (self._depot, self._period, name)
            self._store.put(key, order)
            if self._watermarks.is_open(name, self._period):
                self._store.put(key, replace(reasons, moved=False))
            self.orders.append(DecidedOrder(order, reasons))

    def _served_in(self, periods: set[int]) -> set[str]:
        """The sale points that have an order from this depot for any of the periods."""
        rounds = get_existing(
            self._store, DeliveryRound, [(self._depot, period) for period in periods]
        )
        return set().union(*(earlier.sale_points for earlier in rounds))


def cut_off_now(store: Store, depot: str, period: int) -> None:
    """Makes a round final whatever the time, as a backtest does that orders at a time of day."""
    if delivery_round := get_one(store, DeliveryRound, depot, period):
        store.put((depot, period), replace(delivery_round, final=True))


def delete_round(store: Store, depot: str, period: int) -> None:
    """Deletes a round with all its orders."""
    delivery_round = get_one(store, DeliveryRound, depot, period) or DeliveryRound()
    for name in delivery_round.sale_points:
        _delete_order(store, (depot, period, name))
    store.delete(DeliveryRound, (depot, period))
    store.delete(RoundTotals, (depot, period))


def _delete_order(store: Store, key: Key) -> None:
    for stored_type in (Order, DeliveryDemand, OrderReasons):
        store.delete(stored_type, key)
