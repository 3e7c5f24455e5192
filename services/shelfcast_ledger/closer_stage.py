"""Holds back each close until every fact that was in Kafka before it has been sent on."""

from collections import defaultdict
from contextlib import suppress

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import BadEvent
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.scheduling.offset_waits import await_offsets, request_hurry
from shelfcast.runtime.stages.stage import Stage, Step
from shelfcast.runtime.stages.wall_clock import clock_position, now
from shelfcast_ledger.counting_messages import PERIOD_END_KEY, PeriodEnds, Tick
from shelfcast_ledger.fact_validation import admit

_AWAITED_TOPICS = (*topics.FACTS, *topics.CATALOG)


class CloserStage(Stage):
    """Tells the counting stage when periods may end, by a close or by the wall clock.

    Kafka keeps no order between partitions, so a close could overtake the sales before it. A step
    therefore blocks until the intake and the gate have dealt with all that is in Kafka, and only
    then sends `PeriodEnds` or a `Tick`. The periods themselves are ended in `period_closing`.

    The intake reads `closes` as well. It passes on what a close states, such as its status.
    """

    name = "closer"
    batch = 400
    stateless = True

    def followed(self) -> dict[str, int]:
        return clock_position(self.settings)

    def step(self, step: Step) -> None:
        outgoing = [*self._period_ends(step), *self._ticks(step)]
        if outgoing:
            self._await_earlier_events()
        for partition, message in outgoing:
            value = Codec().encode(message)
            step.outbox.send(OutgoingRecord(topics.ENTRIES, PERIOD_END_KEY, value, partition))

    def _period_ends(self, step: Step) -> list[tuple[int, PeriodEnds | Tick]]:
        """The step's closes, in one message for each partition that they concern."""
        time = now(self.settings)
        by_partition: dict[int, PeriodEnds] = defaultdict(lambda: PeriodEnds([], time))
        for payload in step.values():
            with suppress(BadEvent):  # the intake makes the dead letter
                close = admit("closes", payload, self.settings)
                partition = self.kafka.partition_of(topics.ENTRIES, close.sale_point)
                ending = close.sale_point, self.settings.calendar.period(close.period)
                by_partition[partition].closes.append(ending)
                if close.status == "shut":
                    by_partition[partition].shut.append(ending)
        return list(by_partition.items())

    def _ticks(self, step: Step) -> list[tuple[int, PeriodEnds | Tick]]:
        """When the wall clock has moved, the first partition's step tells every partition."""
        time = now(self.settings)
        if time is None or step.partition_id.partition != 0 or step.followed == self.followed():
            return []
        partitions = range(self.kafka.partitions[topics.ENTRIES])
        return [(partition, Tick(time)) for partition in partitions]

    def _await_earlier_events(self) -> None:
        """Raises if the other stages have stalled, so that the step is tried again."""
        # The ends are read before the refresh, or the events that come during it would be awaited.
        wanted = self._hurry_to_the_ends()
        self.kafka.refresh(topics.FACTS)
        if len(self.kafka.partition_ids(_AWAITED_TOPICS)) > len(wanted):  # partitions were added
            wanted = self._hurry_to_the_ends()
        if left := await_offsets(self.redis_client, wanted):
            raise Unreachable(
                f"closes are waiting for the intake of {left} earlier events, or for a sender's "
                "open transaction before them"
            )

    def _hurry_to_the_ends(self) -> dict[tuple[str, PartitionId], int]:
        wanted = {
            ("intake" if partition_id.topic in topics.FACTS else "gate", partition_id): end
            for partition_id, end in self.kafka.high_watermarks(_AWAITED_TOPICS).items()
        }
        request_hurry(self.redis_client, wanted)
        return wanted
