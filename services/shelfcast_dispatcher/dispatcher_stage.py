"""Publishes orders, manifests and purchase orders as demand, supply, terms and the time change."""

import time
from itertools import groupby
from typing import ClassVar

from confluent_kafka import Message
from msgspec import Struct

from shelfcast.contracts import topics
from shelfcast.contracts.events import DepotStock, Supply
from shelfcast.contracts.planning import OrderChange
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand
from shelfcast.engine.orders.dispatcher import Dispatcher
from shelfcast.engine.orders.in_transit import StatedDelivery
from shelfcast.engine.orders.manifest import manifest
from shelfcast.engine.orders.terms import TERMS
from shelfcast.engine.purchasing.purchaser import Purchaser
from shelfcast.engine.store import get_one
from shelfcast.runtime import metrics
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.envelopes import envelopes_in
from shelfcast.runtime.stages.revisions import received_values
from shelfcast.runtime.stages.stage import Step
from shelfcast.runtime.stages.wall_clock import CLOCK, clock_position, now, time_of_tick

_PURCHASE_INPUTS = (DepotStock, Supply, OrderChange)


class StaleResults(Struct):
    """The manifests, purchases and plans that are out of date, and wait for a pause."""

    stored_as: ClassVar[str] = "Untotalled"

    rounds: set[tuple[str, int]] = set()  # the depots and periods whose orders have changed
    all_purchases: bool = False  # terms or counts have changed, which every depot's may follow from
    plans: set[tuple[str, str]] = set()  # the depots and sale points whose planned orders are stale


class DispatcherStage(CatalogStage):
    """Runs the engine's `Dispatcher` for the depots of a partition, and publishes its decisions.

    A depot's demands all come on one partition, so one step can share out its supply. A step also
    runs without messages when the catalog changes or the wall clock ticks, since either may revise
    an order or make it final. Orders go out in the step that decides them. Manifests,
    purchases and requests for planned orders wait for a pause in the input, so that a burst of
    closes revises each of them once.
    """

    name = "dispatcher"
    batch = 250
    linger = timing.DISPATCHER_LINGER

    def is_urgent(self, partition_id: PartitionId, messages: list[Message]) -> bool:
        """In a burst of closes, demands gather, since much of the work is done per depot."""
        return len(messages) == 1 or not self.close_burst.is_on()

    def followed(self) -> dict[str, int]:
        # The ordering settings are part of a key, so a restart with other settings shows here.
        return (
            super().followed()
            | clock_position(self.settings)
            | {self.settings.ordering_digest(): 0}
        )

    def step(self, step: Step) -> None:
        wall_time = now(self.settings)
        if wall_time and step.replayed_at:  # so that the same cut-offs have passed as at first
            wall_time = step.replayed_at
        dispatcher = Dispatcher(self.catalog, step.store, wall_time)
        purchaser = Purchaser(dispatcher)
        received = received_values(
            step.store, self.settings, DeliveryDemand, step.values(), [StatedDelivery]
        )
        for kind, values in groupby(received, type):
            (dispatcher.expect if kind is StatedDelivery else purchaser.receive)(values)
        purchases_outdated = self._reconsider(step, dispatcher)

        for order, reasons in dispatcher.result.orders:
            message = order.message(reasons, self.catalog.calendar)
            step.outbox.revise("orders", order.sale_point, message, handed_over=reasons.moved)
        for notice in dispatcher.result.notices:
            step.outbox.notify(notice)
        self._publish_stale_results(step, dispatcher, purchaser, purchases_outdated)
        for purchase in purchaser.decided:
            step.outbox.revise("purchase-orders", purchase.depot, purchase)
        if not step.replayed_at:
            self._check_cutoffs(step, dispatcher)
            _record_metrics(step, dispatcher)

    def _check_cutoffs(self, step: Step, dispatcher: Dispatcher) -> None:
        """Looks at those since the partition's last step, which may lie before a restart."""
        last_tick = step.followed.get(CLOCK)
        tick = clock_position(self.settings).get(CLOCK)
        if last_tick and tick and tick > last_tick:
            for notice in dispatcher.check_cutoffs(time_of_tick(last_tick), time_of_tick(tick)):
                step.outbox.notify(notice)
                metrics.MISSED_CUTOFF.set_to_current_time()

    def _reconsider(self, step: Step, dispatcher: Dispatcher) -> bool:
        """Looks at the open orders again if terms, supply, a planner's word or the time are new.

        Returns whether every depot's purchase may have changed, even where no order has.
        """
        changes = self.changes(step)
        changed_types = {change.event_type for change in changes}
        followed = self.followed()
        settings_changed = followed.keys() != step.followed.keys()
        terms_changed = settings_changed or not changed_types.isdisjoint(TERMS)
        clock_ticked = followed.get(CLOCK) != step.followed.get(CLOCK)
        if terms_changed or clock_ticked or Supply in changed_types:
            dispatcher.reconsider(terms_changed)
        dispatcher.follow_planners(changes)
        buys = bool(self.catalog.skus_with_supplier or self.catalog.depot_stock.skus)
        return buys and (terms_changed or not changed_types.isdisjoint(_PURCHASE_INPUTS))

    def _publish_stale_results(
        self, step: Step, dispatcher: Dispatcher, purchaser: Purchaser, purchases_outdated: bool
    ) -> None:
        stale = get_one(step.store, StaleResults) or StaleResults()
        rounds = stale.rounds | dispatcher.result.rounds
        all_purchases = stale.all_purchases or purchases_outdated
        plans = (
            stale.plans | dispatcher.result.sale_points if self.settings.periods_planned else set()
        )
        if not (rounds or all_purchases or plans):
            return
        if not self.is_debounce_over(step):
            step.store.put((), StaleResults(rounds, all_purchases, plans))
            return
        step.store.put((), StaleResults())
        for depot, sale_point in sorted(plans):
            step.outbox.send(OutgoingRecord(topics.REPLANS, depot, sale_point.encode()))
        for depot, period in sorted(rounds):
            if decided := dispatcher.orders_of(depot, period):
                orders, is_final = decided
                message = manifest(self.catalog, depot, period, orders, is_final)
                step.outbox.revise("manifests", depot, message)
        depots = dispatcher.known_depots() if all_purchases else {depot for depot, _ in rounds}
        for depot in sorted(depots):
            purchaser.decide(depot)


def _record_metrics(step: Step, dispatcher: Dispatcher) -> None:
    if dispatcher.result.orders:
        metrics.NEWEST_ORDER.set_to_current_time()
    for envelope in envelopes_in(step.values()):
        if closed_at_ms := envelope.origin:
            metrics.CLOSE_TO_ORDER.observe(max(time.time() - closed_at_ms / 1000, 0))
