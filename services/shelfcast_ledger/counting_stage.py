"""Counts each sale point's facts once, and publishes an observation when a period ends."""

from itertools import groupby
from typing import Any

from confluent_kafka import Message

from shelfcast.contracts import topics
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.stage import Step
from shelfcast_ledger.counting.observation_publishing import publish_observations
from shelfcast_ledger.counting.pending_entries import PendingEntries
from shelfcast_ledger.counting.period_closing import PeriodTracker
from shelfcast_ledger.counting.sales_so_far import SalesSoFarSender
from shelfcast_ledger.counting_messages import PERIOD_END_KEY, CountingMessage, Entries, PeriodEnds


class CountingStage(CatalogStage):
    """Keeps the entries of a partition's sale points, and turns them into observations.

    While a period is open, its entries are only appended to Redis. When it ends, they are read
    back, rid of repeats, added up and published. A late entry is counted in the step that brings
    it, and revises the observation, unless it is beyond the correction window. In pauses, open
    periods are counted too, for their nowcasts. The parts are in `counting`.
    """

    name = topics.COUNTING_STAGE
    batch = 100
    linger = timing.COUNTING_LINGER
    overlaps_commits = True

    def is_urgent(self, partition_id: PartitionId, messages: list[Message]) -> bool:
        return PERIOD_END_KEY.encode() in map(Message.key, messages)

    def step(self, step: Step) -> None:
        periods = PeriodTracker(step, self.catalog, self.kafka)
        so_far = SalesSoFarSender(step, periods, self.catalog)
        pending = PendingEntries(step, periods, so_far, self.catalog)
        # Messages of one type in a row are taken together, to save round trips to Redis.
        for message_type, messages in groupby(_decode(step), type):
            if message_type is Entries:
                pending.append(list(messages))
            elif message_type is PeriodEnds:
                periods.close(list(messages))
            else:
                for tick in messages:
                    periods.close_by_clock(tick.now)
                    so_far.note_tick(tick.now)
        publish_observations(step, periods, self.catalog)
        so_far.note_ends()
        if so_far.is_any_due and self.is_debounce_over(step):
            so_far.send()
        so_far.save()
        periods.save()
        pending.send_dead_letters(self.kafka)


def _decode(step: Step) -> list[Any]:
    codec = Codec()
    return [codec.decode(CountingMessage, value) for value in step.values()]  # type: ignore[arg-type]
