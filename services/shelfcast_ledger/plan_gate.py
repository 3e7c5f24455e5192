"""Accepts or refuses each plan and each piece of master data, once and for every service."""

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import BadEvent, decode
from shelfcast.contracts.events import Event, Product, SalePoint, Terms
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.planning import Estimate, Resolution
from shelfcast.engine.catalog.public_holidays import public_holidays
from shelfcast.engine.forecasts.standard_checks import KINDS
from shelfcast.engine.orders.terms import check_policy
from shelfcast.engine.store import one
from shelfcast.engine.watermarks import Watermarks
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.kafka.kafka_client import Unreachable
from shelfcast.runtime.recovery.committed_offsets import lost_progress
from shelfcast.runtime.scheduling.offset_waits import await_offsets
from shelfcast.runtime.stages.catalog_log import catalog_records
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.stage import Step
from shelfcast.runtime.stages.state_reader import StateReader
from shelfcast.runtime.stages.wall_clock import now
from shelfcast_ledger.open_periods import OpenPeriods


class PlanGateStage(CatalogStage):
    name = "gate"
    batch = 5000
    stateless = True

    def step(self, step: Step) -> None:
        topic, accepted = step.partition_id.topic, []
        if step.messages and topic in ("products", "estimates", "resolutions"):
            self._require_state()
        for message, payload in zip(step.messages, step.values(), strict=True):
            offset = message.offset() or 0
            if offset <= self.catalog_log.applied.get(topic, -1):
                continue
            try:
                event = decode(topic, payload, self.catalog.calendar)
                self._check(event)
                self.catalog.apply(event)
            except BadEvent as error:
                step.outbox.refuse(step.partition_id, offset, str(error), payload)
                continue
            self.catalog_log.applied[topic] = offset
            accepted.append((offset, payload))
        if topic == "resolutions":
            step.outbox.file(accepted)
        else:
            for bulletin in catalog_records(topic, accepted):
                step.outbox.send(bulletin)

    def _require_state(self) -> None:
        """Verdicts on analogues and overrides are final, so none may rest on half a rebuild."""
        for stage in ("books", "totals"):
            if lost_progress(self.kafka, self.redis_client, stage):
                raise Unreachable(f"plans are waiting for `{stage}` to rebuild its state")

    def _check(self, event: Event) -> None:
        try:
            if isinstance(event, Terms):
                check_policy(event.policy)
        except ShelfcastError as error:
            raise BadEvent(str(error)) from None
        if isinstance(event, SalePoint) and event.country:
            public_holidays(event.country)
        if isinstance(event, Product):
            for analogue in event.analogues or ():
                if analogue.sku == event.sku or not self._is_known(analogue.sku):
                    raise BadEvent(f"the analogue {analogue.sku!r} is no other known SKU")
        if isinstance(event, Estimate) and event.kind == "override":
            standing = self.catalog.planner_inputs.versions.get(event.id, [])[-1:]
            for version in () if standing == [event] else (*standing, event):
                if self._is_over(version):
                    raise BadEvent(f"the period {version.period} is over; its overrides are closed")
        if isinstance(event, Resolution) and event.quantity is not None:
            for case in StateReader(self.kafka, self.redis_client).exceptions():
                if case.id == event.id and case.kind in KINDS and self._is_over(case):
                    raise BadEvent(f"the period {case.period} is over; it can only be accepted")

    def _is_known(self, sku: str) -> bool:
        if sku in self.catalog.products or self._is_in_books(sku):
            return True
        self._await_books()  # its sales may have been sent just before
        return self._is_in_books(sku)

    def _is_in_books(self, sku: str) -> bool:
        stores = StateReader(self.kafka, self.redis_client).stores("books")
        return any(sku in books.names.known for books in stores)

    def _await_books(self) -> None:
        for stage in ("intake", "books"):
            ends = self.kafka.ends(topics.STAGES[stage])
            await_offsets(
                self.redis_client,
                {(stage, partition_id): end for partition_id, end in ends.items()},
            )

    def _is_over(self, about: Estimate | Notice) -> bool:
        calendar, state_reader = self.catalog.calendar, StateReader(self.kafka, self.redis_client)
        period, name = calendar.period(about.period), about.sale_point
        moment = now(self.settings)
        if moment and moment >= calendar.begins(period + 1, self.catalog.zone(name or "")):
            return True
        if name is not None:
            account = one(state_reader.store("books", name), OpenPeriods, name)
            return account is not None and account.ended is not None and account.ended >= period
        roster = one(state_reader.store("totals"), Watermarks) or Watermarks()
        return min(roster.ended.values(), default=period - 1) >= period
