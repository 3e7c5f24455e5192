"""Keeps the planners' exceptions, and publishes them and the consensus reports."""

import msgspec

from shelfcast.contracts import exception_kinds
from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.planning import Resolution
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.planner_exceptions import PlannerExceptions, at_open_stage
from shelfcast.engine.store import get_one
from shelfcast.runtime import metrics
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.outbox import ExceptionBatch, Outbox
from shelfcast.runtime.stages.stage import Step


class CasesStage(CatalogStage):
    """Opens the exceptions that other stages raise, and applies planners' resolutions to them.

    Its topic has one partition, so one worker keeps all exceptions, in `PlannerExceptions`. Each
    one that changes is published, and if it is about a forecast, so is its period's consensus. A
    corrected forecast is sent to `estimates` as an override, and passes the gate like any other.
    """

    name = "cases"
    batch = 50

    def step(self, step: Step) -> None:
        exceptions = get_one(step.store, PlannerExceptions) or PlannerExceptions()
        changed = []
        for value in step.values():
            batch = Codec().decode(ExceptionBatch, value)
            for notice in batch.notices:
                if opened := exceptions.open_or_update(notice, self.catalog):
                    changed.append(opened)
            for offset, payload in batch.resolutions:
                if resolved := _resolve(exceptions, self.catalog, offset, payload, step.outbox):
                    changed.append(resolved)
        if changed:
            _publish(changed, exceptions, step.outbox)
            step.store.put((), exceptions)
        open_count = sum(exception.status == "open" for exception in exceptions.by_id.values())
        metrics.OPEN_EXCEPTIONS.set(open_count)


def _resolve(
    exceptions: PlannerExceptions, catalog: Catalog, offset: int, payload: bytes, outbox: Outbox
) -> Notice | None:
    """The exception as resolved, or None if the resolution has become a dead letter."""
    try:
        resolved, override = exceptions.resolve(msgspec.json.decode(payload, type=Resolution))
    except BadEvent as error:
        outbox.refuse(PartitionId("resolutions", 0), offset, str(error), payload)
        return None
    if override:
        override = at_open_stage(override, catalog)
        outbox.send(OutgoingRecord("estimates", None, msgspec.json.encode(override)))
    return resolved


def _publish(changed: list[Notice], exceptions: PlannerExceptions, outbox: Outbox) -> None:
    periods = set()
    for exception in changed:
        outbox.send(OutgoingRecord("exceptions", exception.id, msgspec.json.encode(exception)))
        if exception.kind in exception_kinds.ABOUT_FORECASTS:
            periods.add(exception.period)
    for period in periods:
        outbox.revise("consensus", "consensus", exceptions.consensus(period))
