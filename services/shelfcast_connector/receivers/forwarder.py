"""Copies what receivers are to get from the topics of results to `internal.outgoing`."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple, Protocol

import structlog

from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.receivers.outgoing import OutgoingEntry
from shelfcast.runtime import metrics
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast_connector.connections import Connections
from shelfcast_connector.receivers.selection import DECODERS, outgoing_part

FORWARDER = "forwarder"  # the name of the stage, and of its consumer group
TOPICS = tuple(DECODERS)

_TOTALS = ("manifests", "purchase-orders")
_MOST_WAITING = 500  # messages of one partition


class GroupConsumer(Protocol):
    """What the forwarder asks of the consumer that feeds it."""

    async def skip_to(self, partition_id: PartitionId, offset: int) -> None: ...

    async def commit_offsets(self, offsets: Mapping[PartitionId, int]) -> bool: ...

    async def give_up(self, cause: str) -> None:
        """Ends the process, whose successor goes on from the committed offsets."""


class _Waiting(NamedTuple):
    offset: int
    record: OutgoingRecord


@dataclass
class _Partition:
    committed: int
    next_offset: int
    waiting: list[_Waiting] = field(default_factory=list)

    @property
    def done_before(self) -> int:
        return self.waiting[0].offset if self.waiting else self.next_offset


class _HeldTotals(NamedTuple):
    counts: dict[PartitionId, int]  # how many of each partition's waiting messages
    order_ends: dict[PartitionId, int]


class Forwarder:
    """Serves the partitions of one assignment. Either method may be called again after it raised.

    An offset is committed only once all before it is in `internal.outgoing`, so a crash repeats
    messages and loses none. Totals are held until the orders that were published before them have
    been copied, by this worker or any other. So a depot gets a manifest after its orders.
    """

    def __init__(self, connections: Connections, consumer: GroupConsumer, since: datetime) -> None:
        """With no committed offsets, it begins with what was published `since`."""
        self._connections = connections
        self._consumer = consumer
        self._since = since
        self._partitions: dict[PartitionId, _Partition] = {}
        self._held_totals: _HeldTotals | None = None
        self._flushing = asyncio.Lock()

    async def take(self, partition_id: PartitionId, offset: int, value: bytes, at: float) -> None:
        """Takes the partition's next message, which was published `at` these epoch seconds."""
        partition = self._partitions.get(partition_id) or await self._open(partition_id, offset)
        if offset < partition.next_offset:
            return
        if offset > partition.next_offset and not await self._is_oldest(partition_id, offset):
            cause = f"{partition_id} went on at {offset}, and not at {partition.next_offset}"
            await self._consumer.give_up(cause)
            return
        if len(partition.waiting) >= _MOST_WAITING and partition_id.topic not in _TOTALS:
            await self.flush()
        if record := await self._record(partition_id, offset, value, at):
            partition.waiting.append(_Waiting(offset, record))
        partition.next_offset = offset + 1
        metrics.MESSAGES.labels(FORWARDER, partition_id.topic).inc()

    async def flush(self) -> None:
        """Publishes what has been taken and need not be held, and commits."""
        async with self._flushing:
            await self._publish(self._waiting_counts(totals=False))
            if self._held_totals is None and (counts := self._waiting_counts(totals=True)):
                kafka = self._connections.kafka
                ends = await self._connections.in_thread(kafka.end_offsets, ["orders"])
                self._held_totals = _HeldTotals(counts, ends)
            if self._held_totals and await self._has_passed(self._held_totals.order_ends):
                await self._publish(self._held_totals.counts)
                self._held_totals = None
            await self._commit()

    async def _open(self, partition_id: PartitionId, first_offset: int) -> _Partition:
        position = (await self._group_positions([partition_id]))[partition_id]
        if first_offset < position:  # the group is new, and its consumer began with the oldest
            await self._consumer.skip_to(partition_id, position)
        self._partitions[partition_id] = _Partition(committed=-1, next_offset=position)
        return self._partitions[partition_id]

    async def _is_oldest(self, partition_id: PartitionId, offset: int) -> bool:
        """Whether Kafka has deleted all before it, which explains a gap."""
        kafka = self._connections.kafka
        if await self._connections.in_thread(kafka.beginning, partition_id) < offset:
            return False
        structlog.get_logger().error(
            "Kafka deleted messages before they were copied for receivers",
            partition=str(partition_id),
            before=offset,
        )
        return True

    async def _record(
        self, partition_id: PartitionId, offset: int, value: bytes, at: float
    ) -> OutgoingRecord | None:
        if not self._connections.settings.receivers:
            return None
        topic = partition_id.topic
        published = datetime.fromtimestamp(at, UTC)
        try:
            part = await outgoing_part(self._connections, topic, offset, value, published)
        except UNREADABLE as error:
            structlog.get_logger().warning(f"ignored a message on `{topic}`: {error}")
            return None
        return OutgoingEntry(part).record(part.heading.depot) if part else None

    def _waiting_counts(self, totals: bool) -> dict[PartitionId, int]:
        return {
            partition_id: len(partition.waiting)
            for partition_id, partition in self._partitions.items()
            if partition.waiting and (partition_id.topic in _TOTALS) == totals
        }

    async def _publish(self, counts: dict[PartitionId, int]) -> None:
        lists = [(self._partitions[each].waiting, count) for each, count in counts.items()]
        await self._connections.publish(
            [message.record for waiting, count in lists for message in waiting[:count]]
        )
        for waiting, count in lists:
            del waiting[:count]

    async def _has_passed(self, ends: dict[PartitionId, int]) -> bool:
        await self._commit()
        positions = await self._group_positions(list(ends))
        return all(positions[each] >= end for each, end in ends.items())

    async def _commit(self) -> None:
        offsets = {
            partition_id: partition.done_before
            for partition_id, partition in self._partitions.items()
            if partition.done_before != partition.committed
        }
        if offsets and await self._consumer.commit_offsets(offsets):
            for partition_id, offset in offsets.items():
                self._partitions[partition_id].committed = offset

    async def _group_positions(self, partition_ids: list[PartitionId]) -> dict[PartitionId, int]:
        kafka = self._connections.kafka
        return await self._connections.in_thread(
            kafka.group_positions, FORWARDER, partition_ids, self._since
        )
