"""Outlooks, supply and the clock in; orders and manifests out."""

import time
from typing import ClassVar

import msgspec
from confluent_kafka import Message
from msgspec import Struct

from shelfcast.contracts.events import Supply
from shelfcast.engine.dispatcher import Dispatcher
from shelfcast.engine.orders import manifest
from shelfcast.engine.outlook import Outlook
from shelfcast.engine.store import one
from shelfcast.engine.terms import TERMS
from shelfcast.runtime import metrics
from shelfcast.runtime.following import CatalogStage, clock, now
from shelfcast.runtime.log import Source
from shelfcast.runtime.mail import Envelope, passed_on
from shelfcast.runtime.stage import Step


class Untotalled(Struct):
    """The depots and periods whose orders have changed since their manifest."""

    stored_as: ClassVar[str] = "Untotalled"

    rounds: set[tuple[str, int]] = set()


class Depots(CatalogStage):
    name = "dispatcher"
    batch = 500
    linger = 2.0

    def is_urgent(self, source: Source, messages: list[Message]) -> bool:
        """In a rush they wait for more, since much of the work is the same for a whole depot."""
        return len(messages) == 1 or not self.rush.is_on()

    def followed(self) -> dict[str, int]:
        return super().followed() | clock(self.settings) | {self.settings.ordering_digest(): 0}

    def step(self, step: Step) -> None:
        moment = now(self.settings)
        dispatcher = Dispatcher(self.catalog, step.store, moment and (step.replayed_at or moment))
        dispatcher.receive(passed_on(step.store, self.settings, Outlook, step.values()))
        changed, followed = {change.kind for change in self.changes(step)}, self.followed()
        new_terms = bool(changed & set(TERMS)) or followed.keys() != step.followed.keys()
        if new_terms or Supply in changed or followed.get("clock") != step.followed.get("clock"):
            dispatcher.reconsider(new_terms)

        for order, workings in dispatcher.dispatch.orders:
            message = order.message(workings, self.catalog.calendar)
            step.outbox.revise("orders", order.sale_point, message, handed_over=workings.moved)
        for notice in dispatcher.dispatch.notices:
            step.outbox.notify(notice)
        self._total(step, dispatcher)
        if step.replayed_at:
            return
        if dispatcher.dispatch.orders:
            metrics.NEWEST_ORDER.set_to_current_time()
        for value in step.values():
            if origin := msgspec.msgpack.decode(value, type=Envelope).origin:
                metrics.CLOSE_TO_ORDER.observe(max(time.time() - origin / 1000, 0))

    def _total(self, step: Step, dispatcher: Dispatcher) -> None:
        """Manifests wait for a lull, so that a burst of closes revises each of them once."""
        rounds = (one(step.store, Untotalled) or Untotalled()).rounds | dispatcher.dispatch.rounds
        if not rounds:
            return
        is_lull = self.is_lull(step)
        step.store.put((), Untotalled(set() if is_lull else rounds))
        for depot, period in sorted(rounds) if is_lull else ():
            if found := dispatcher.orders_of(depot, period):
                step.outbox.revise(
                    "manifests", depot, manifest(self.catalog, depot, period, *found)
                )
