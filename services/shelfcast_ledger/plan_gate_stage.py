"""Accepts or refuses each plan and each piece of master data, once and for every service."""

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import BadEvent, decode
from shelfcast.contracts.encoding import to_json
from shelfcast.contracts.events import Event
from shelfcast.engine.plan_validation import PlanValidator, UnknownAnalogue
from shelfcast.runtime.errors import Unreachable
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
    """

    name = "gate"
    batch = 5000
    stateless = True

    def step(self, step: Step) -> None:
        topic = step.partition_id.topic
        if step.messages and topic in _CHECKED_AGAINST_STATE:
            self._require_state()
        accepted = []
        for message, payload in zip(step.messages, step.values(), strict=True):
            offset = message.offset() or 0
            if offset <= self.catalog_log.applied.get(topic, -1):
                continue  # it is delivered again, and the catalog log has already passed it
            try:
                event = decode(topic, payload, self.catalog.calendar)
                self._check(event)
                self.catalog.apply(event)
            except BadEvent as error:
                step.outbox.refuse(step.partition_id, offset, str(error), payload)
                continue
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

    def _check(self, event: Event) -> None:
        try:
            self._validator().check(event)
        except UnknownAnalogue:  # its sales may have been sent just before
            for stage in ("intake", topics.COUNTING_STAGE):
                await_stage(self.kafka, self.redis_client, stage, hurry=True)
            self._validator().check(event)

    def _validator(self) -> PlanValidator:
        state_reader = StateReader(self.kafka, self.redis_client)
        return PlanValidator(self.catalog, state_reader, now(self.settings))
