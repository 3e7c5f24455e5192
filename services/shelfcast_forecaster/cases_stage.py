"""Notices and resolutions in; exceptions and consensus reports out."""

import msgspec

from shelfcast.contracts import exception_kinds
from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.planning import Resolution
from shelfcast.engine.planner_exceptions import PlannerExceptions
from shelfcast.engine.store import one
from shelfcast.runtime import metrics
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.outbox import ExceptionBatch
from shelfcast.runtime.stages.stage import Step


class CasesStage(CatalogStage):
    name = "cases"
    batch = 50

    def step(self, step: Step) -> None:
        docket, changed = one(step.store, PlannerExceptions) or PlannerExceptions(), []
        for value in step.values():
            filing = Codec().decode(ExceptionBatch, value)
            changed += [
                c for notice in filing.notices if (c := docket.open_or_update(notice, self.catalog))
            ]
            for offset, payload in filing.resolutions:
                try:
                    case, override = docket.resolve(msgspec.json.decode(payload, type=Resolution))
                except BadEvent as error:
                    step.outbox.refuse(PartitionId("resolutions", 0), offset, str(error), payload)
                    continue
                changed.append(case)
                if override:
                    step.outbox.send(
                        OutgoingRecord("estimates", None, msgspec.json.encode(override))
                    )
        for case in changed:
            step.outbox.send(OutgoingRecord("exceptions", case.id, msgspec.json.encode(case)))
        for period in {
            case.period for case in changed if case.kind in exception_kinds.ABOUT_FORECASTS
        }:
            step.outbox.revise("consensus", "consensus", docket.consensus(period))
        if changed:
            step.store.put((), docket)
        metrics.OPEN_EXCEPTIONS.set(sum(case.status == "open" for case in docket.by_id.values()))
