"""Keeps each depot's orders current as outlooks, supply, terms and the time change."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from typing import ClassVar
from zoneinfo import ZoneInfo

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.arrays import realigned
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.delivery_demand import DeliveryDemand
from shelfcast.engine.orders.in_transit import units_in_transit
from shelfcast.engine.orders.order import Order, OrderReasons
from shelfcast.engine.orders.order_quantities import OrderQuantities
from shelfcast.engine.orders.service_levels import ReturnTallies, ServiceLevels, last_week
from shelfcast.engine.store import Key, Store, one, present
from shelfcast.engine.watermarks import Watermarks


class DeliveryRound(Struct):
    """One depot's deliveries for one period, and what they were last decided under."""

    stored_as: ClassVar[str] = "Round"

    sale_points: set[str] = set()
    supply: dict[str, float] = {}
    levels: list[float] = []
    final: bool = False


class KnownDepots(Struct):
    stored_as: ClassVar[str] = "Depots"

    names: list[str] = []


@dataclass
class DispatchResult:
    """What one call decided."""

    orders: list[tuple[Order, OrderReasons]] = field(default_factory=list)
    rounds: set[tuple[str, int]] = field(default_factory=set)  # those whose totals may have changed
    notices: list[Notice] = field(default_factory=list)


class Dispatcher:
    """An order stays open, with its outlook at hand, until the period after its own is over."""

    def __init__(self, catalog: Catalog, store: Store, now: datetime | None = None) -> None:
        """Without `now`, no cut-off ever passes."""
        self.catalog, self.store, self.now = catalog, store, now
        self.result = DispatchResult()
        self._reopened: dict[Key, set[str]] = {}  # the SKUs of final orders that planners changed

    def receive(self, delivery_demands: Iterable[DeliveryDemand]) -> None:
        by_depot: dict[str, dict[int, dict[str, DeliveryDemand]]] = defaultdict(
            lambda: defaultdict(dict)
        )
        for outlook in delivery_demands:
            by_depot[outlook.depot][outlook.period][outlook.sale_point] = outlook
        self._read_ahead(by_depot)
        for depot, fresh in by_depot.items():
            self._serve(depot, fresh, everyone=False)

    def reconsider(self, terms_changed: bool) -> None:
        """Looks at every open round for new supply or a cut-off, or decides all of them again."""
        for depot in (one(self.store, KnownDepots) or KnownDepots()).names:
            self._serve(depot, {}, everyone=terms_changed)

    def orders_of(self, depot: str, period: int) -> tuple[list[Order], bool] | None:
        """A round's orders and whether it is final, unless it has been dropped."""
        if (round_ := one(self.store, DeliveryRound, depot, period)) is None:
            return None
        keys = [(depot, period, name) for name in sorted(round_.sale_points)]
        return present(self.store, Order, keys), round_.final

    def _read_ahead(self, by_depot: dict[str, dict[int, dict[str, DeliveryDemand]]]) -> None:
        """Asks the store once for what serving each depot would ask it for, bit by bit."""
        rosters = self.store.get(Watermarks, [(depot,) for depot in by_depot])
        rounds, orders = list[tuple[str, int]](), list[Key]()
        for (depot, fresh), roster in zip(by_depot.items(), rosters, strict=True):
            rounds += [(depot, period) for period in {*fresh, *(roster or Watermarks()).open()}]
            orders += [(depot, period, name) for period in fresh for name in fresh[period]]
        self.store.get(DeliveryRound, rounds)
        self.store.get(Order, orders)
        self.store.get(ReturnTallies, [key for round_ in rounds for key in last_week(*round_)])

    def _serve(
        self, depot: str, fresh: dict[int, dict[str, DeliveryDemand]], everyone: bool
    ) -> None:
        roster = one(self.store, Watermarks, depot)
        if roster is None:
            roster, depots = Watermarks(), one(self.store, KnownDepots) or KnownDepots()
            self.store.put((), KnownDepots([*depots.names, depot]))
        for period, delivery_demands in fresh.items():
            for name, outlook in delivery_demands.items():
                before = roster.note(name, outlook.ended, period)
                for over in roster.between(before, outlook.ended):
                    self.store.delete(DeliveryDemand, (depot, over, name))
                    self.store.delete(OrderReasons, (depot, over, name))

        service_levels = ServiceLevels(self.store, depot, self.catalog.calendar)
        for period in sorted(fresh.keys() | roster.open()):
            self._decide(depot, period, fresh.get(period, {}), roster, service_levels, everyone)
        if fresh:
            for period in roster.expire(self.catalog.settings.correction_window):
                self._drop(depot, period)
                service_levels.forget(period)
            self.store.put((depot,), roster)

    def _decide(
        self,
        depot: str,
        period: int,
        fresh: dict[str, DeliveryDemand],
        roster: Watermarks,
        service_levels: ServiceLevels,
        everyone: bool,
    ) -> None:
        round_ = one(self.store, DeliveryRound, depot, period) or DeliveryRound()
        supply = self.catalog.supply(depot, period)
        resupplied = {sku for sku, units in supply.items() if round_.supply.get(sku) != units}
        due = not round_.final and self._is_past_cutoff(depot, period)
        levels = service_levels.levels(period)
        outdated = not round_.final and (everyone or levels != round_.levels)
        if not (fresh or resupplied or due or outdated):
            return

        if round_.final:
            fresh = dict(self._past_cutoff(fresh, round_))
        arrivals = self._admit(depot, period, fresh, round_, roster, service_levels)
        others = sorted(round_.sale_points - arrivals.keys())
        if resupplied or (supply and fresh and (self._reopened or not round_.final)):
            again = others
        else:  # new terms leave alone the orders of a period that is over
            again = [
                name for name in others if outdated and roster.ended.get(name, period) < period
            ]
        stored = present(self.store, DeliveryDemand, [(depot, period, name) for name in again])
        arrivals |= {outlook.sale_point: outlook for outlook in stored}
        if arrivals:
            delivery_demands = [arrivals[name] for name in sorted(arrivals)]
            self._order(
                delivery_demands, round_, roster, service_levels, resupplied, round_.final or due
            )
        if due:
            self._finalise(depot, period, [name for name in others if name not in arrivals])
        self.store.put(
            (depot, period),
            DeliveryRound(round_.sale_points, {**supply}, levels, round_.final or due),
        )
        self.result.rounds.add((depot, period))

    def _past_cutoff(
        self, fresh: dict[str, DeliveryDemand], round_: DeliveryRound
    ) -> Iterator[tuple[str, DeliveryDemand]]:
        """All that still counts: a sale point's first outlook, and what a planner has changed."""
        for name, outlook in fresh.items():
            key = (outlook.depot, outlook.period, name)
            if outlook.withdrawn or name not in round_.sale_points:
                yield name, outlook
            elif (old := one(self.store, DeliveryDemand, *key)) and (
                merged := old.overridden(outlook)
            ):
                self._reopened[key] = merged[1]
                yield name, merged[0]

    def _admit(
        self,
        depot: str,
        period: int,
        fresh: dict[str, DeliveryDemand],
        round_: DeliveryRound,
        roster: Watermarks,
        service_levels: ServiceLevels,
    ) -> dict[str, DeliveryDemand]:
        """Files fresh outlooks, and lets go of sale points that another depot now serves."""
        for name, outlook in fresh.items():
            key = (depot, period, name)
            if outlook.withdrawn:
                round_.sale_points.discard(name)
                roster.ended.pop(name, None)
                for order in present(self.store, Order, [key]):
                    service_levels.count(period, order.tallies, {}, False)
                for kind in (Order, DeliveryDemand, OrderReasons):
                    self.store.delete(kind, key)
            else:
                round_.sale_points.add(name)
                if roster.is_open(name, period):
                    self.store.put(key, replace(outlook, moved=False))
        return {name: outlook for name, outlook in fresh.items() if not outlook.withdrawn}

    def _order(
        self,
        delivery_demands: list[DeliveryDemand],
        round_: DeliveryRound,
        roster: Watermarks,
        service_levels: ServiceLevels,
        resupplied: set[str],
        final: bool,
    ) -> None:
        depot, period = delivery_demands[0].depot, delivery_demands[0].period
        keys = [(depot, period, outlook.sale_point) for outlook in delivery_demands]
        before = self.store.get(Order, keys)
        decision = OrderQuantities(
            self.catalog,
            delivery_demands,
            units_in_transit(self.catalog, self.store, delivery_demands),
        )
        decision.apply_policies(lambda group, own: service_levels.level(period, group, own))

        supply = self.catalog.supply(depot, period)
        if round_.final:
            reopened = [self._reopened.pop(key, set()) for key in keys]
            _keep(decision, before, self.store.get(OrderReasons, keys), reopened)
            supply = {sku: supply[sku] for sku in sorted(resupplied or supply)}
        if supply:
            settled = sorted(
                round_.sale_points - {outlook.sale_point for outlook in delivery_demands}
            )
            taken = present(self.store, Order, [(depot, period, name) for name in settled])
            decision.allocate_supply(_remaining(supply, taken))
        self.result.notices += decision.notices

        # Returns steer the orders only where they followed from an order.
        ordered = self.store.get(
            DeliveryRound, [(depot, e) for e in {o.ended for o in delivery_demands}]
        )
        served = set().union(*(earlier.sale_points for earlier in ordered if earlier))
        reasons = np.stack([decision.policy_inputs.mean, decision.wanted, decision.stock])
        quantity, rule = decision.quantity.astype(np.int64), decision.rule.astype(np.uint8)
        for outlook, key, old, piece, tallies in zip(
            delivery_demands, keys, before, decision.pieces, decision.tallies, strict=True
        ):
            name = outlook.sale_point
            counted = service_levels.count(
                period, old.tallies if old else [], tallies, name in served
            )
            order = Order(name, depot, period, outlook.skus, quantity[piece], final, counted)
            workings = OrderReasons(
                reasons[:, piece].astype(np.float32), rule[piece], outlook.moved
            )
            self.store.put(key, order)
            if roster.is_open(name, period):
                self.store.put(key, replace(workings, moved=False))
            self.result.orders.append((order, workings))

    def _finalise(self, depot: str, period: int, sale_points: list[str]) -> None:
        keys = [(depot, period, name) for name in sale_points]
        for key, order, workings in zip(
            keys, self.store.get(Order, keys), self.store.get(OrderReasons, keys), strict=True
        ):
            if order and workings:
                self.store.put(key, final := replace(order, final=True))
                self.result.orders.append((final, workings))

    def _is_past_cutoff(self, name: str, period: int) -> bool:
        depot, settings = self.catalog.depot(name), self.catalog.settings
        stated = settings if depot.cutoff is None else depot
        if self.now is None or stated.cutoff is None:
            return False
        day = self.catalog.calendar.start(period) - timedelta(stated.cutoff_days)
        hour = time.fromisoformat(str(stated.cutoff))
        zone = hour.tzinfo or ZoneInfo(depot.timezone or settings.timezone)
        return self.now >= datetime.combine(day, hour, zone)

    def _drop(self, depot: str, period: int) -> None:
        for name in (one(self.store, DeliveryRound, depot, period) or DeliveryRound()).sale_points:
            for kind in (Order, DeliveryDemand, OrderReasons):
                self.store.delete(kind, (depot, period, name))
        self.store.delete(DeliveryRound, (depot, period))


def _keep(
    decision: OrderQuantities,
    orders: list[Order | None],
    workings: list[OrderReasons | None],
    reopened: list[set[str]],
) -> None:
    """Puts back the quantities of final orders, but for the SKUs that were reopened."""
    for outlook, piece, order, why, free in zip(
        decision.delivery_demands, decision.pieces, orders, workings, reopened, strict=True
    ):
        if order and why:
            held = np.array([sku not in free for sku in outlook.skus], bool)
            stored = np.vstack([order.quantity, why.rule, why.figures[1]])
            now = decision.quantity, decision.rule, decision.wanted
            for ours, theirs in zip(
                now, realigned(stored, order.skus, outlook.skus, 0), strict=True
            ):
                ours[piece][held] = theirs[held]


def _remaining(supply: dict[str, float], taken: list[Order]) -> dict[str, float]:
    left = dict(supply)
    for order in taken:
        for sku, units in zip(order.skus, order.quantity.tolist(), strict=True):
            if sku in left:
                left[sku] = max(left[sku] - units, 0)
    return left
