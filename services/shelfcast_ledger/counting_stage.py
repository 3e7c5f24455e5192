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
from shelfcast_ledger.entries import PERIOD_END_KEY, CountingMessage, Entries, PeriodEnds
from shelfcast_ledger.observation_publishing import publish_observations
from shelfcast_ledger.pending_entries import PendingEntries
from shelfcast_ledger.period_closing import PeriodTracker


class CountingStage(CatalogStage):
    """Keeps the entries of a partition's sale points, and turns them into observations.

    While a period is open, its entries are only appended to Redis (`pending_entries`). When it ends
    (`period_closing`), they are read back, rid of repeats (`deduplication`), added up
    (`period_totals`) and published (`observation_publishing`). A late entry is counted in the step
    that brings it, and revises the observation, unless it is beyond the correction window.
    """

    name = topics.COUNTING_STAGE
    batch = 100
    linger = timing.COUNTING_LINGER
    overlaps_commits = True

    def is_urgent(self, partition_id: PartitionId, messages: list[Message]) -> bool:
        return PERIOD_END_KEY.encode() in map(Message.key, messages)

    def step(self, step: Step) -> None:
        periods = PeriodTracker(step, self.catalog, self.kafka)
        pending = PendingEntries(step, periods, self.catalog)
        # Messages of one type in a row are taken together, to save round trips to Redis.
        for message_type, messages in groupby(_decode(step), type):
            if message_type is Entries:
                pending.append(list(messages))
            elif message_type is PeriodEnds:
                periods.close([close for message in messages for close in message.closes])
            else:
                for tick in messages:
                    periods.close_by_clock(tick.now)
        publish_observations(step, periods, self.catalog)
        periods.save()
        pending.send_dead_letters(self.kafka)


def _decode(step: Step) -> list[Any]:
    codec = Codec()
    return [codec.decode(CountingMessage, value) for value in step.values()]  # type: ignore[arg-type]
