"""Keeps each depot's orders current as forecasts, supply, terms and the time change."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby
from operator import attrgetter
from typing import ClassVar

from msgspec import Struct

from shelfcast.arrays import Floats, Skus, total_by_sku
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.planning import Approval, OrderChange
from shelfcast.engine.catalog import Catalog, InputChange
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand
from shelfcast.engine.orders.cutoffs import missed_cutoff, periods_cut_off
from shelfcast.engine.orders.delivery_round import (
    DeliveryRound,
    RoundTotals,
    RoundUpdate,
    delete_round,
)
from shelfcast.engine.orders.in_transit import StatedDelivery, note_delivery
from shelfcast.engine.orders.order import DecidedOrder, Order, OrderReasons
from shelfcast.engine.orders.planned_orders import PlannedOrders
from shelfcast.engine.orders.service_levels import ReturnTallies, ServiceLevels, last_week
from shelfcast.engine.store import Key, Store, get_existing, get_one
from shelfcast.engine.watermarks import Watermarks

_DepotDemands = dict[int, dict[str, DeliveryDemand]]  # by period and sale point


class KnownDepots(Struct):
    """Every depot that has had an order, since a store cannot list its keys."""

    stored_as: ClassVar[str] = "Depots"

    names: list[str] = []


@dataclass
class DispatchResult:
    """What a dispatcher has decided so far, for its caller to publish."""

    orders: list[DecidedOrder] = field(default_factory=list)
    # The depots and periods whose manifests may have changed.
    rounds: set[tuple[str, int]] = field(default_factory=set)
    notices: list[Notice] = field(default_factory=list)
    # Those whose later orders may have changed, each after its depot.
    sale_points: set[tuple[str, str]] = field(default_factory=set)


class Dispatcher:
    """Finds the delivery rounds that need a decision, and gathers the orders in `result`.

    The dispatcher stage and the backtest make one for each step. They call `receive` with what
    the forecaster has sent, and `reconsider` when supply, terms or the clock have moved.

    An order's demand and reasons stay in the store until the period after its own is over, so
    that it can be decided again without a new forecast. The order itself stays for as long as a
    correction can reach it.
    """

    def __init__(self, catalog: Catalog, store: Store, now: datetime | None = None) -> None:
        """Without `now`, no cut-off ever passes."""
        self.catalog = catalog
        self.store = store
        self.now = now
        self.result = DispatchResult()

    def receive(self, delivery_demands: Iterable[DeliveryDemand]) -> None:
        """Orders for these demands. Of two for the same delivery, the later one counts."""
        for _, demands in groupby(delivery_demands, attrgetter("interim")):
            by_depot: dict[str, _DepotDemands] = defaultdict(lambda: defaultdict(dict))
            for demand in filter(self._is_of_use, demands):
                by_depot[demand.depot][demand.period][demand.sale_point] = demand
                self.result.sale_points.add((demand.depot, demand.sale_point))
            self._read_ahead(by_depot)
            for depot, received in by_depot.items():
                self._update_depot(depot, received, terms_changed=False)

    def expect(self, deliveries: Iterable[StatedDelivery]) -> None:
        """Takes note of what is on its way, and revises the orders that assumed something else."""
        restocked: dict[str, set[str]] = defaultdict(set)
        for stated in deliveries:
            if note_delivery(self.catalog, self.store, stated):
                restocked[stated.depot].add(stated.sale_point)
                self.result.sale_points.add((stated.depot, stated.sale_point))
        for depot, sale_points in restocked.items():
            self._update_depot(depot, {}, terms_changed=False, restocked=sale_points)

    def reconsider(self, terms_changed: bool) -> None:
        """Looks at every open round for new supply or a cut-off, or decides all of them again."""
        for depot in self.known_depots():
            self._update_depot(depot, {}, terms_changed)

    def follow_planners(self, changes: Iterable[InputChange]) -> None:
        """Takes in the order changes and approvals among these, whether or not an order is made."""
        decisions = [change for change in changes if change.event_type in (OrderChange, Approval)]
        if not decisions:
            return
        depots = self.known_depots()
        for name in sorted({change.order_of for change in decisions if change.order_of}):
            if (depot := self.catalog.sale_point(name).depot) in depots:
                self.store.delete(PlannedOrders, (depot, name))
                self.result.sale_points.add((depot, name))
        self.reconsider(terms_changed=False)

    def check_cutoffs(self, since: datetime, until: datetime) -> list[Notice]:
        """An exception for each cut-off between these times that was not kept."""
        missed = (
            missed_cutoff(self.catalog, depot, period, self.missing(depot, period), until)
            for depot in self.known_depots()
            for period in periods_cut_off(self.catalog, depot, since, until)
        )
        return list(filter(None, missed))

    def missing(self, depot: str, period: int) -> list[str]:
        """The depot's sale points that have yet to trade the period, and have no order for it."""
        ended = (get_one(self.store, Watermarks, depot) or Watermarks()).ended
        delivery_round = get_one(self.store, DeliveryRound, depot, period) or DeliveryRound()
        others = {*ended, *self.catalog.served_by(depot)} - delivery_round.sale_points
        return sorted(
            name
            for name in others
            if self.catalog.sale_point(name).depot == depot and ended.get(name, period - 1) < period
        )

    def orders_of(self, depot: str, period: int) -> tuple[list[Order], bool] | None:
        """A round's orders, unless it has been dropped, and whether all are there and final."""
        delivery_round = get_one(self.store, DeliveryRound, depot, period)
        if delivery_round is None:
            return None
        keys = [(depot, period, name) for name in sorted(delivery_round.sale_points)]
        is_final = delivery_round.final and not self.missing(depot, period)
        return get_existing(self.store, Order, keys), is_final

    def totals_of(self, depot: str, period: int) -> tuple[Skus, Floats]:
        """A round's units by SKU."""
        totals = get_one(self.store, RoundTotals, depot, period)
        if totals is None:
            orders, _ = self.orders_of(depot, period) or ([], False)
            totals = RoundTotals(*total_by_sku([(o.skus, o.quantity) for o in orders]))
            if orders:
                self.store.put((depot, period), totals)
        return totals.skus, totals.units

    def known_depots(self) -> list[str]:
        return (get_one(self.store, KnownDepots) or KnownDepots()).names

    def _is_of_use(self, demand: DeliveryDemand) -> bool:
        """An interim demand is not, once its period has ended or if it has no order to change."""
        if not demand.interim or demand.withdrawn:
            return True
        name = demand.sale_point
        watermarks = get_one(self.store, Watermarks, demand.depot) or Watermarks()
        if demand.ended < watermarks.ended.get(name, demand.ended):
            return False
        has_order = get_one(self.store, Order, demand.depot, demand.period, name) is not None
        return has_order or not demand.overrides_only

    def _read_ahead(self, by_depot: dict[str, _DepotDemands]) -> None:
        """Fills the store's cache in four requests, where each round would make its own."""
        all_watermarks = self.store.get(Watermarks, [(depot,) for depot in by_depot])
        round_keys: list[tuple[str, int]] = []
        order_keys: list[Key] = []
        for (depot, received), watermarks in zip(by_depot.items(), all_watermarks, strict=True):
            open_periods = (watermarks or Watermarks()).open()
            round_keys += [(depot, period) for period in {*received, *open_periods}]
            order_keys += [
                (depot, period, name) for period in received for name in received[period]
            ]
        tally_keys = [key for depot, period in round_keys for key in last_week(depot, period)]
        self.store.get(DeliveryRound, round_keys)
        self.store.get(Order, order_keys)
        self.store.get(ReturnTallies, tally_keys)

    def _update_depot(
        self,
        depot: str,
        received: _DepotDemands,
        terms_changed: bool,
        restocked: Iterable[str] = (),
    ) -> None:
        watermarks = get_one(self.store, Watermarks, depot)
        if watermarks is None:
            if not received:
                return
            watermarks = Watermarks()
            self.store.put((), KnownDepots([*self.known_depots(), depot]))
        self._advance_watermarks(depot, received, watermarks)

        # Periods go in order, since service levels and stock follow from those before.
        restocked = set(restocked)
        rescheduled = set[str]().union(
            *received.values(), watermarks.ended if terms_changed else ()
        )
        service_levels = ServiceLevels(self.store, depot, self.catalog.calendar)
        for period in sorted(received.keys() | watermarks.open()):
            update = RoundUpdate(
                self.catalog, self.store, depot, period, watermarks, service_levels
            )
            if update.run(
                received.get(period, {}), restocked, rescheduled, terms_changed, self.now
            ):
                self.result.rounds.add((depot, period))
                self.result.orders += update.orders
                self.result.notices += update.notices
                decided = [order.sale_point for order, _ in update.orders]
                self.result.sale_points.update((depot, name) for name in decided)
                if self.catalog.skus_that_keep:
                    restocked.update(decided)

        if self.catalog.skus_with_supplier:
            for name in restocked | rescheduled:
                self.store.delete(PlannedOrders, (depot, name))
        if received:
            for period in watermarks.expire(self.catalog.settings.correction_window):
                delete_round(self.store, depot, period)
                service_levels.forget(period)
            self.store.put((depot,), watermarks)

    def _advance_watermarks(
        self, depot: str, received: _DepotDemands, watermarks: Watermarks
    ) -> None:
        """Notes how far each sale point has got, and drops what only its open orders needed."""
        for period, demands in received.items():
            for name, demand in demands.items():
                ended_before = watermarks.note(name, demand.ended, period)
                for closed in watermarks.between(ended_before, demand.ended):
                    self.store.delete(DeliveryDemand, (depot, closed, name))
                    self.store.delete(OrderReasons, (depot, closed, name))
