"""Accepts or refuses each plan and each piece of master data, once and for every service."""

from shelfcast.contracts.decoding import BadEvent, decode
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
            step.outbox.forward_resolutions(accepted)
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
            self._validator().check(event)
        except UnknownAnalogue:  # its sales may have been sent just before
            for stage in ("intake", "books"):
                await_stage(self.kafka, self.redis_client, stage, hurry=True)
            self._validator().check(event)

    def _validator(self) -> PlanValidator:
        trading = StateReader(self.kafka, self.redis_client)
        return PlanValidator(self.catalog, trading, now(self.settings))
