"""Accepts or refuses each plan and each piece of master data, once and for every service."""

from collections.abc import Iterator
from contextlib import suppress

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import BadEvent, decode
from shelfcast.contracts.encoding import to_json
from shelfcast.contracts.events import Event
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.plan_validation import BadPlan, PlanValidator, UnknownAnalogue
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.reader import scan
from shelfcast.runtime.recovery.committed_offsets import lost_progress
from shelfcast.runtime.scheduling.offset_waits import await_stage
from shelfcast.runtime.stages.catalog_log import catalog_records
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.stage import Step
from shelfcast.runtime.stages.state_reader import StateReader
from shelfcast.runtime.stages.wall_clock import now

# Their checks read what the sale points have traded, or which periods are over.
_CHECKED_AGAINST_STATE = ("products", "estimates", "resolutions", "order-changes", "approvals")


class PlanGateStage(CatalogStage):
    """The one stage that judges plans and master data, by the rules of `PlanValidator`.

    What it accepts goes to the catalog log, which the other stages follow without checking again,
    so all of them agree on the catalog. An accepted resolution goes to the cases stage instead.
    Whatever it refuses becomes a dead letter and changes nothing.

    Kafka keeps no order between topics, so a plan may get here before master data that was sent
    ahead of it. A plan is therefore refused only if the master data that waits would not help it.
    """

    name = "gate"
    batch = 5000
    stateless = True

    _coming_catalog: Catalog | None = None  # with the master data that waits, for one step

    def step(self, step: Step) -> None:
        topic = step.partition_id.topic
        if step.messages and topic in _CHECKED_AGAINST_STATE:
            self._require_state()
        self._coming_catalog = None
        accepted = []
        for message, payload in zip(step.messages, step.values(), strict=True):
            offset = message.offset() or 0
            if offset <= self.catalog_log.applied.get(topic, -1):
                continue  # it is delivered again, and the catalog log has already passed it
            try:
                event = decode(topic, payload, self.catalog.calendar)
                self._check(topic, event)
                self.catalog.apply(event)
            except BadEvent as error:
                step.outbox.refuse(step.partition_id, offset, str(error), payload)
                continue
            if self._coming_catalog:
                self._coming_catalog.apply(event)
            self.catalog_log.applied[topic] = offset
            # Unknown fields can make a resolution of any length, and nobody reads those.
            accepted.append((offset, to_json(event) if topic == "resolutions" else payload))
        if topic == "resolutions":
            step.outbox.forward_resolutions(accepted)
        else:
            for record in catalog_records(topic, accepted):
                step.outbox.send(record)

    def _require_state(self) -> None:
        """Accepting or refusing an analogue or override is final, so it waits out a rebuild."""
        for stage in (topics.COUNTING_STAGE, "totals"):
            if lost_progress(self.kafka, self.redis_client, stage):
                raise Unreachable(f"plans are waiting for `{stage}` to rebuild its state")

    def _check(self, topic: str, event: Event) -> None:
        try:
            self._validator(self.catalog).check(event)
        except UnknownAnalogue:  # its sales may have been sent just before
            for stage in ("intake", topics.COUNTING_STAGE):
                await_stage(self.kafka, self.redis_client, stage, hurry=True)
            self._validator(self.catalog).check(event)
        except BadPlan:
            if topic in topics.MASTER_DATA:
                raise
            self._coming_catalog = self._coming_catalog or self._with_waiting_master_data()
            self._validator(self._coming_catalog).check(event)

    def _with_waiting_master_data(self) -> Catalog:
        """A copy, since each of those topics has its own turn, perhaps on another worker."""
        catalog = self.catalog.master_data_copy()
        validator = self._validator(catalog)
        for topic, payload in self._waiting_master_data():
            with suppress(BadEvent):
                event = decode(topic, payload, catalog.calendar)
                validator.check(event)
                catalog.apply(event)
        return catalog

    def _waiting_master_data(self) -> Iterator[tuple[str, bytes]]:
        for partition_id, end in self.kafka.end_offsets(topics.MASTER_DATA).items():
            unread = self.catalog_log.applied.get(partition_id.topic, -1) + 1
            start = max(unread, self.kafka.beginning(partition_id))
            for message in scan(self.kafka, partition_id, start, end):
                yield partition_id.topic, message.value() or b""

    def _validator(self, catalog: Catalog) -> PlanValidator:
        state_reader = StateReader(self.kafka, self.redis_client)
        return PlanValidator(catalog, state_reader, now(self.settings))
