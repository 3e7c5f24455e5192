"""Outlooks, supply and the clock in; orders and manifests out."""

import time
from typing import ClassVar

import msgspec
from confluent_kafka import Message
from msgspec import Struct

from shelfcast.contracts.events import Supply
from shelfcast.engine.forecasts.delivery_demand import DeliveryDemand
from shelfcast.engine.orders.dispatcher import Dispatcher
from shelfcast.engine.orders.manifest import manifest
from shelfcast.engine.orders.terms import TERMS
from shelfcast.engine.store import one
from shelfcast.runtime import metrics
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.revisions import Envelope, received_values
from shelfcast.runtime.stages.stage import Step
from shelfcast.runtime.stages.wall_clock import clock, now


class StaleManifests(Struct):
    """The depots and periods whose orders have changed since their manifest."""

    stored_as: ClassVar[str] = "Untotalled"

    rounds: set[tuple[str, int]] = set()


class DispatcherStage(CatalogStage):
    name = "dispatcher"
    batch = 500
    linger = 2.0

    def is_urgent(self, partition_id: PartitionId, messages: list[Message]) -> bool:
        """In a rush they wait for more, since much of the work is the same for a whole depot."""
        return len(messages) == 1 or not self.close_burst.is_on()

    def followed(self) -> dict[str, int]:
        return super().followed() | clock(self.settings) | {self.settings.ordering_digest(): 0}

    def step(self, step: Step) -> None:
        moment = now(self.settings)
        dispatcher = Dispatcher(self.catalog, step.store, moment and (step.replayed_at or moment))
        dispatcher.receive(
            received_values(step.store, self.settings, DeliveryDemand, step.values())
        )
        changed, followed = {change.kind for change in self.changes(step)}, self.followed()
        new_terms = bool(changed & set(TERMS)) or followed.keys() != step.followed.keys()
        if new_terms or Supply in changed or followed.get("clock") != step.followed.get("clock"):
            dispatcher.reconsider(new_terms)

        for order, workings in dispatcher.result.orders:
            message = order.message(workings, self.catalog.calendar)
            step.outbox.revise("orders", order.sale_point, message, handed_over=workings.moved)
        for notice in dispatcher.result.notices:
            step.outbox.notify(notice)
        self._total(step, dispatcher)
        if step.replayed_at:
            return
        if dispatcher.result.orders:
            metrics.NEWEST_ORDER.set_to_current_time()
        for value in step.values():
            if origin := msgspec.msgpack.decode(value, type=Envelope).origin:
                metrics.CLOSE_TO_ORDER.observe(max(time.time() - origin / 1000, 0))

    def _total(self, step: Step, dispatcher: Dispatcher) -> None:
        """Manifests wait for a lull, so that a burst of closes revises each of them once."""
        rounds = (
            one(step.store, StaleManifests) or StaleManifests()
        ).rounds | dispatcher.result.rounds
        if not rounds:
            return
        is_debounce_over = self.is_debounce_over(step)
        step.store.put((), StaleManifests(set() if is_debounce_over else rounds))
        for depot, period in sorted(rounds) if is_debounce_over else ():
            if found := dispatcher.orders_of(depot, period):
                step.outbox.revise(
                    "manifests", depot, manifest(self.catalog, depot, period, *found)
                )
