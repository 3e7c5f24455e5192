"""Holds back each close until everything that was in Kafka before it has reached the books."""

from collections import defaultdict
from contextlib import suppress

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import BadEvent
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.scheduling.offset_waits import await_offsets
from shelfcast.runtime.stages.stage import Stage, Step
from shelfcast.runtime.stages.wall_clock import clock, now
from shelfcast_ledger.entries import ENDING, PeriodEnds, Tick
from shelfcast_ledger.fact_validation import admit


class CloserStage(Stage):
    name = "closer"
    batch = 400
    stateless = True

    def followed(self) -> dict[str, int]:
        return clock(self.settings)

    def step(self, step: Step) -> None:
        ends: dict[int, list[tuple[str, int]]] = defaultdict(list)
        for payload in step.values():
            with suppress(BadEvent):  # the intake makes the dead letter
                close = admit("closes", payload, self.settings)
                ends[self.kafka.partition_of(topics.ENTRIES, close.sale_point)].append(
                    (close.sale_point, self.settings.calendar.period(close.period))
                )
        postings: list[tuple[int, PeriodEnds | Tick]] = [
            (p, PeriodEnds(closes)) for p, closes in ends.items()
        ]
        moment = now(self.settings)
        if moment and step.partition_id.partition == 0 and step.followed != self.followed():
            postings += [(p, Tick(moment)) for p in range(self.kafka.partitions[topics.ENTRIES])]
        if postings:
            self._await_intake()
        for partition, posting in postings:
            step.outbox.send(
                OutgoingRecord(topics.ENTRIES, ENDING, Codec().encode(posting), partition)
            )

    def _await_intake(self) -> None:
        read = [*topics.FACTS, *topics.CATALOG]
        ends = self.kafka.ends(
            read
        )  # at once, since every event that comes meanwhile is waited for
        self.kafka.refresh()
        if len(self.kafka.partition_ids(read)) > len(ends):  # partitions were added
            ends = self.kafka.ends(read)
        wanted = {("intake" if s.topic in topics.FACTS else "gate", s): ends[s] for s in ends}
        if left := await_offsets(self.redis_client, wanted):
            raise Unreachable(f"closes are waiting for the intake of {left} earlier events")
