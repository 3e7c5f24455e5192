"""Adds up the sale points' forecasts, for each depot and for the network."""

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

_NO_OFFSET = -1  # a split is worked out here, and comes from no input message


class TotalsStage(CatalogStage):
    """Publishes the totals of the sale points' contributions, and splits network-wide estimates.

    Its topic has one partition, so one worker sees every sale point. A contribution is stored at
    once, but the totals wait for a pause in the input, so that a burst of closes revises each of
    them once. An estimate for the whole network is split among the sale points at the same time.
    The split goes to the catalog log, from which the forecaster applies it.
    """

    name = "totals"
    batch = 1000
    background = True

    def step(self, step: Step) -> None:
        aggregation = Aggregation(step.store, self.settings)
        for change in self.changes(step):
            if change.event_type is Estimate and change.period is not None:
                aggregation.mark_stale(change.period)
        if step.messages:
            aggregation.add(received_values(step.store, self.settings, Contribution, step.values()))
        if aggregation.stale.periods and self.is_debounce_over(step):
            first_stale = min(aggregation.stale.periods)
            self._publish_totals(aggregation, step)
            self._publish_splits(aggregation, first_stale, step)

    def _publish_totals(self, aggregation: Aggregation, step: Step) -> None:
        for total in aggregation.refresh():
            topic = "forecasts" if total.depot is None else "depot-forecasts"
            message = total.message(self.settings.calendar, self.settings.model)
            step.outbox.revise(topic, total.depot or NETWORK, message)

    def _publish_splits(self, aggregation: Aggregation, since: int, step: Step) -> None:
        splits, notices = split_network_estimates(self.catalog, aggregation, since)
        payloads = [(_NO_OFFSET, msgspec.json.encode(split)) for split in splits]
        for record in catalog_records(SPLITS, payloads):
            step.outbox.send(record)
        for notice in notices:
            step.outbox.notify(notice)
