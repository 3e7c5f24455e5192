"""Adds up the depots' subtotals, and publishes the forecasts of depots and of the network."""

import msgspec

from shelfcast.contracts.events import NETWORK
from shelfcast.contracts.planning import Estimate
from shelfcast.engine.forecasts.published_forecast import Contribution
from shelfcast.engine.totals.aggregation import Aggregation
from shelfcast.engine.totals.disaggregation import split_network_estimates
from shelfcast.engine.totals.subtotals import Subtotal
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.recovery.committed_offsets import lost_progress
from shelfcast.runtime.stages.catalog_log import SPLITS, catalog_records
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.revisions import ReceivedRevisions, received_values
from shelfcast.runtime.stages.stage import Step
from shelfcast.runtime.stages.state_reader import StateReader
from shelfcast_forecaster.subtotals_stage import SubtotalsStage

_NO_OFFSET = -1  # a split is worked out here, and comes from no input message


class TotalsStage(CatalogStage):
    """Publishes the totals of the depots' subtotals, and splits network-wide estimates.

    Its topic has one partition, so one worker sees every depot. A subtotal is stored at once, but
    the totals wait for a pause in the input. An estimate for the whole network is split among the
    sale points at the same time, by the contributions that the subtotals stage keeps. The split
    goes to the catalog log, from which the forecaster applies it.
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
            aggregation.add(
                received_values(step.store, self.settings, Contribution, step.values(), [Subtotal])
            )
            for sale_point in aggregation.superseded:
                step.store.delete(ReceivedRevisions, (sale_point,))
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
        estimates = self.catalog.planner_inputs.network_estimates()
        if step.replayed_at or all(period < since for period, _ in estimates):
            return
        if lost_progress(self.kafka, self.redis_client, SubtotalsStage.name):
            raise Unreachable(f"estimates are waiting for `{SubtotalsStage.name}` to rebuild")
        partitions = StateReader(self.kafka, self.redis_client).stores(SubtotalsStage.name)
        splits, notices = split_network_estimates(self.catalog, aggregation, partitions, since)
        payloads = [(_NO_OFFSET, msgspec.json.encode(split)) for split in splits]
        for record in catalog_records(SPLITS, payloads):
            step.outbox.send(record)
        for notice in notices:
            step.outbox.notify(notice)
