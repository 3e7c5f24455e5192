"""Keeps each depot's orders current as outlooks, supply, terms and the time change."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from typing import ClassVar
from zoneinfo import ZoneInfo

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.arrays import Floats, realigned
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.decision import Decision
from shelfcast.engine.helm import Bearing, Helm, last_week
from shelfcast.engine.orders import Order, Workings
from shelfcast.engine.outlook import Outlook
from shelfcast.engine.roster import Roster
from shelfcast.engine.store import Key, Store, one, present


class Round(Struct):
    """One depot's deliveries for one period, and what they were last decided under."""

    stored_as: ClassVar[str] = "Round"

    sale_points: set[str] = set()
    supply: dict[str, float] = {}
    levels: list[float] = []
    final: bool = False


class Depots(Struct):
    stored_as: ClassVar[str] = "Depots"

    names: list[str] = []


@dataclass
class Dispatch:
    """What one call decided."""

    orders: list[tuple[Order, Workings]] = field(default_factory=list)
    rounds: set[tuple[str, int]] = field(default_factory=set)  # those whose totals may have changed
    notices: list[Notice] = field(default_factory=list)


class Dispatcher:
    """An order stays open, with its outlook at hand, until the period after its own is over."""

    def __init__(self, catalog: Catalog, store: Store, now: datetime | None = None) -> None:
        """Without `now`, no cut-off ever passes."""
        self.catalog, self.store, self.now = catalog, store, now
        self.dispatch = Dispatch()
        self._reopened: dict[Key, set[str]] = {}  # the SKUs of final orders that planners changed

    def receive(self, outlooks: Iterable[Outlook]) -> None:
        by_depot: dict[str, dict[int, dict[str, Outlook]]] = defaultdict(lambda: defaultdict(dict))
        for outlook in outlooks:
            by_depot[outlook.depot][outlook.period][outlook.sale_point] = outlook
        self._read_ahead(by_depot)
        for depot, fresh in by_depot.items():
            self._serve(depot, fresh, everyone=False)

    def reconsider(self, terms_changed: bool) -> None:
        """Looks at every open round for new supply or a cut-off, or decides all of them again."""
        for depot in (one(self.store, Depots) or Depots()).names:
            self._serve(depot, {}, everyone=terms_changed)

    def orders_of(self, depot: str, period: int) -> tuple[list[Order], bool] | None:
        """A round's orders and whether it is final, unless it has been dropped."""
        if (round_ := one(self.store, Round, depot, period)) is None:
            return None
        keys = [(depot, period, name) for name in sorted(round_.sale_points)]
        return present(self.store, Order, keys), round_.final

    def _read_ahead(self, by_depot: dict[str, dict[int, dict[str, Outlook]]]) -> None:
        """Asks the store once for what serving each depot would ask it for, bit by bit."""
        rosters = self.store.get(Roster, [(depot,) for depot in by_depot])
        rounds, orders = list[tuple[str, int]](), list[Key]()
        for (depot, fresh), roster in zip(by_depot.items(), rosters, strict=True):
            rounds += [(depot, period) for period in {*fresh, *(roster or Roster()).open()}]
            orders += [(depot, period, name) for period in fresh for name in fresh[period]]
        self.store.get(Round, rounds)
        self.store.get(Order, orders)
        self.store.get(Bearing, [key for round_ in rounds for key in last_week(*round_)])

    def _serve(self, depot: str, fresh: dict[int, dict[str, Outlook]], everyone: bool) -> None:
        roster = one(self.store, Roster, depot)
        if roster is None:
            roster, depots = Roster(), one(self.store, Depots) or Depots()
            self.store.put((), Depots([*depots.names, depot]))
        for period, outlooks in fresh.items():
            for name, outlook in outlooks.items():
                before = roster.note(name, outlook.ended, period)
                for over in roster.between(before, outlook.ended):
                    self.store.delete(Outlook, (depot, over, name))
                    self.store.delete(Workings, (depot, over, name))

        helm = Helm(self.store, depot, self.catalog.calendar)
        for period in sorted(fresh.keys() | roster.open()):
            self._decide(depot, period, fresh.get(period, {}), roster, helm, everyone)
        if fresh:
            for period in roster.expire(self.catalog.settings.correction_window):
                self._drop(depot, period)
                helm.forget(period)
            self.store.put((depot,), roster)

    def _decide(
        self,
        depot: str,
        period: int,
        fresh: dict[str, Outlook],
        roster: Roster,
        helm: Helm,
        everyone: bool,
    ) -> None:
        round_ = one(self.store, Round, depot, period) or Round()
        supply = self.catalog.supply(depot, period)
        resupplied = {sku for sku, units in supply.items() if round_.supply.get(sku) != units}
        due = not round_.final and self._is_past_cutoff(depot, period)
        levels = helm.levels(period)
        outdated = not round_.final and (everyone or levels != round_.levels)
        if not (fresh or resupplied or due or outdated):
            return

        if round_.final:
            fresh = dict(self._past_cutoff(fresh, round_))
        arrivals = self._admit(depot, period, fresh, round_, roster, helm)
        others = sorted(round_.sale_points - arrivals.keys())
        if resupplied or (supply and fresh and (self._reopened or not round_.final)):
            again = others
        else:  # new terms leave alone the orders of a period that is over
            again = [
                name for name in others if outdated and roster.ended.get(name, period) < period
            ]
        stored = present(self.store, Outlook, [(depot, period, name) for name in again])
        arrivals |= {outlook.sale_point: outlook for outlook in stored}
        if arrivals:
            outlooks = [arrivals[name] for name in sorted(arrivals)]
            self._order(outlooks, round_, roster, helm, resupplied, round_.final or due)
        if due:
            self._finalise(depot, period, [name for name in others if name not in arrivals])
        self.store.put(
            (depot, period), Round(round_.sale_points, {**supply}, levels, round_.final or due)
        )
        self.dispatch.rounds.add((depot, period))

    def _past_cutoff(
        self, fresh: dict[str, Outlook], round_: Round
    ) -> Iterator[tuple[str, Outlook]]:
        """All that still counts: a sale point's first outlook, and what a planner has changed."""
        for name, outlook in fresh.items():
            key = (outlook.depot, outlook.period, name)
            if outlook.withdrawn or name not in round_.sale_points:
                yield name, outlook
            elif (old := one(self.store, Outlook, *key)) and (merged := old.overridden(outlook)):
                self._reopened[key] = merged[1]
                yield name, merged[0]

    def _admit(
        self,
        depot: str,
        period: int,
        fresh: dict[str, Outlook],
        round_: Round,
        roster: Roster,
        helm: Helm,
    ) -> dict[str, Outlook]:
        """Files fresh outlooks, and lets go of sale points that another depot now serves."""
        for name, outlook in fresh.items():
            key = (depot, period, name)
            if outlook.withdrawn:
                round_.sale_points.discard(name)
                roster.ended.pop(name, None)
                for order in present(self.store, Order, [key]):
                    helm.count(period, order.tallies, {}, False)
                for kind in (Order, Outlook, Workings):
                    self.store.delete(kind, key)
            else:
                round_.sale_points.add(name)
                if roster.is_open(name, period):
                    self.store.put(key, replace(outlook, moved=False))
        return {name: outlook for name, outlook in fresh.items() if not outlook.withdrawn}

    def _order(
        self,
        outlooks: list[Outlook],
        round_: Round,
        roster: Roster,
        helm: Helm,
        resupplied: set[str],
        final: bool,
    ) -> None:
        depot, period = outlooks[0].depot, outlooks[0].period
        keys = [(depot, period, outlook.sale_point) for outlook in outlooks]
        before = self.store.get(Order, keys)
        decision = Decision(self.catalog, outlooks, self._on_the_way(outlooks))
        decision.order(lambda group, own: helm.level(period, group, own))

        supply = self.catalog.supply(depot, period)
        if round_.final:
            reopened = [self._reopened.pop(key, set()) for key in keys]
            _keep(decision, before, self.store.get(Workings, keys), reopened)
            supply = {sku: supply[sku] for sku in sorted(resupplied or supply)}
        if supply:
            settled = sorted(round_.sale_points - {outlook.sale_point for outlook in outlooks})
            taken = present(self.store, Order, [(depot, period, name) for name in settled])
            decision.share_out(_remaining(supply, taken))
        self.dispatch.notices += decision.notices

        # Returns steer the orders only where they followed from an order.
        ordered = self.store.get(Round, [(depot, e) for e in {o.ended for o in outlooks}])
        served = set().union(*(earlier.sale_points for earlier in ordered if earlier))
        reasons = np.stack([decision.prospects.mean, decision.wanted, decision.stock])
        quantity, rule = decision.quantity.astype(np.int64), decision.rule.astype(np.uint8)
        for outlook, key, old, piece, tallies in zip(
            outlooks, keys, before, decision.pieces, decision.tallies, strict=True
        ):
            name = outlook.sale_point
            counted = helm.count(period, old.tallies if old else [], tallies, name in served)
            order = Order(name, depot, period, outlook.skus, quantity[piece], final, counted)
            workings = Workings(reasons[:, piece].astype(np.float32), rule[piece], outlook.moved)
            self.store.put(key, order)
            if roster.is_open(name, period):
                self.store.put(key, replace(workings, moved=False))
            self.dispatch.orders.append((order, workings))

    def _finalise(self, depot: str, period: int, sale_points: list[str]) -> None:
        keys = [(depot, period, name) for name in sale_points]
        for key, order, workings in zip(
            keys, self.store.get(Order, keys), self.store.get(Workings, keys), strict=True
        ):
            if order and workings:
                self.store.put(key, final := replace(order, final=True))
                self.dispatch.orders.append((final, workings))

    def _on_the_way(self, outlooks: Sequence[Outlook]) -> Floats:
        """Units that earlier orders will bring before these arrive."""
        coming = [np.zeros(len(outlook.skus)) for outlook in outlooks]
        wanted = [
            (place, (outlook.depot, period, outlook.sale_point))
            for place, outlook in enumerate(outlooks if self.catalog.keeping else ())
            for period in range(outlook.ended + 1, outlook.period)
        ]
        orders = self.store.get(Order, [key for _, key in wanted])
        for (place, _), order in zip(wanted, orders, strict=True):
            if order:
                coming[place] += realigned(order.quantity, order.skus, outlooks[place].skus, 0)
        return np.concatenate(coming)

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
        for name in (one(self.store, Round, depot, period) or Round()).sale_points:
            for kind in (Order, Outlook, Workings):
                self.store.delete(kind, (depot, period, name))
        self.store.delete(Round, (depot, period))


def _keep(
    decision: Decision,
    orders: list[Order | None],
    workings: list[Workings | None],
    reopened: list[set[str]],
) -> None:
    """Puts back the quantities of final orders, but for the SKUs that were reopened."""
    for outlook, piece, order, why, free in zip(
        decision.outlooks, decision.pieces, orders, workings, reopened, strict=True
    ):
        if order and why:
            held = np.array([sku not in free for sku in outlook.skus], bool)
            stored = np.vstack([order.quantity, why.rule, why.reasons[1]])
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
