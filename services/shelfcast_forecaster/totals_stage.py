"""Sale points' shares in; forecasts for each depot and for the network out."""

import msgspec

from shelfcast.contracts.events import NETWORK
from shelfcast.contracts.planning import Estimate
from shelfcast.engine.forecasts.published_forecast import Contribution
from shelfcast.engine.totals.aggregation import Aggregation
from shelfcast.engine.totals.disaggregation import split_network_estimates
from shelfcast.runtime.stages.catalog_log import SPLITS, catalog_records
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.revisions import received_values
from shelfcast.runtime.stages.stage import Step


class TotalsStage(CatalogStage):
    name = "totals"
    batch = 1000
    background = True

    def step(self, step: Step) -> None:
        totals = Aggregation(step.store, self.settings)
        for change in self.changes(step):
            if change.kind is Estimate and change.period is not None:
                totals.mark_stale(change.period)
        self.forget_changes()
        if step.messages:
            totals.add(received_values(step.store, self.settings, Contribution, step.values()))
        if not (totals.stale.periods and self.is_debounce_over(step)):
            return

        since = min(totals.stale.periods)
        for total in totals.refresh():
            topic = "forecasts" if total.depot is None else "depot-forecasts"
            message = total.message(self.settings.calendar, self.settings.model)
            step.outbox.revise(topic, total.depot or NETWORK, message)
        splits, notices = split_network_estimates(self.catalog, totals, since)
        for bulletin in catalog_records(
            SPLITS, [(-1, msgspec.json.encode(spread)) for spread in splits]
        ):
            step.outbox.send(bulletin)
        for notice in notices:
            step.outbox.notify(notice)
