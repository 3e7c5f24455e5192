"""Notices and resolutions in; exceptions and consensus reports out."""

import msgspec

from shelfcast.contracts.decoding import BadEvent
from shelfcast.contracts.planning import Resolution
from shelfcast.engine import standards
from shelfcast.engine.cases import Docket
from shelfcast.engine.store import one
from shelfcast.runtime import metrics
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.following import CatalogStage
from shelfcast.runtime.log import Outgoing, Source
from shelfcast.runtime.mail import Filing
from shelfcast.runtime.stage import Step


class Cases(CatalogStage):
    name = "cases"
    batch = 50

    def step(self, step: Step) -> None:
        docket, changed = one(step.store, Docket) or Docket(), []
        for value in step.values():
            filing = Codec().decode(Filing, value)
            changed += [c for notice in filing.notices if (c := docket.file(notice, self.catalog))]
            for offset, payload in filing.resolutions:
                try:
                    case, override = docket.resolve(msgspec.json.decode(payload, type=Resolution))
                except BadEvent as error:
                    step.outbox.refuse(Source("resolutions", 0), offset, str(error), payload)
                    continue
                changed.append(case)
                if override:
                    step.outbox.send(Outgoing("estimates", None, msgspec.json.encode(override)))
        for case in changed:
            step.outbox.send(Outgoing("exceptions", case.id, msgspec.json.encode(case)))
        for period in {case.period for case in changed if case.kind in standards.KINDS}:
            step.outbox.revise("consensus", "consensus", docket.consensus(period))
        if changed:
            step.store.put((), docket)
        metrics.OPEN_EXCEPTIONS.set(sum(case.status == "open" for case in docket.cases.values()))
