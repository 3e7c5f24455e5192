"""Reading Kafka outside a consumer group."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Self

from confluent_kafka import Consumer, Message

from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_admin import TIMEOUT
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId

_MOST_BYTES = 4_000_000  # of one poll, so that a backlog stays in Kafka and not in memory
_MOST_MESSAGES = 5000  # of one poll
_POLL_WAIT = 0.5  # seconds
_LONGEST_SILENCE = 3 * TIMEOUT  # seconds without a message that is known to be there


class PartitionReader:
    """Reads partitions for this process alone, from given offsets, and commits nothing.

    It is for topics that every worker needs in full, such as the plans. `positions` has the next
    offset of each partition. A position passes a message only when the caller asks for the next
    one, so it never counts a message that has not been dealt with.
    """

    def __init__(self, kafka: KafkaClient, positions: dict[PartitionId, int]) -> None:
        self.kafka = kafka
        self.positions = dict(positions)
        self._consumer = kafka.consumer("readers")
        self._consumer.assign(
            [
                kafka.topic_partition(partition_id, offset)
                for partition_id, offset in positions.items()
            ]
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._consumer.close()

    def read(self, wait: float = 0) -> Iterator[tuple[PartitionId, int, bytes]]:
        """The partition, offset and value of what has arrived, or does within `wait` seconds."""
        for event in poll_batch(self._consumer, _MOST_MESSAGES, wait):
            self.kafka.check(event)
            partition_id = self.kafka.partition_id(event.topic(), event.partition())
            offset = event.offset()
            assert offset is not None
            if event.error():  # only the partition's end, whose offset is already the next one
                self.positions[partition_id] = offset
            else:
                yield partition_id, offset, event.value() or b""
                self.positions[partition_id] = offset + 1

    def read_to(self, ends: dict[PartitionId, int]) -> Iterator[tuple[PartitionId, int, bytes]]:
        """Everything before `ends`, and perhaps some more."""
        deadline = time.monotonic() + _LONGEST_SILENCE
        while any(self.positions[partition_id] < end for partition_id, end in ends.items()):
            before = dict(self.positions)
            yield from self.read(_POLL_WAIT)
            if self.positions != before:
                deadline = time.monotonic() + _LONGEST_SILENCE
            elif time.monotonic() > deadline:
                raise Unreachable(f"Kafka at {self.kafka.settings.kafka} stopped sending")


def poll_batch(consumer: Consumer, most: int, wait: float) -> list[Message]:
    """About `most` messages, or fewer long ones. Unlike `consume`, it waits for the first only."""
    first = consumer.poll(wait)
    if first is None:
        return []
    taken = [first]
    size = len(first)
    while len(taken) < most and size < _MOST_BYTES:
        # Doubling keeps the calls few, and the excess of bytes small.
        more = consumer.consume(min(len(taken), most - len(taken)), 0)
        if not more:
            break
        taken += more
        size += sum(map(len, more))
    return taken


def scan(kafka: KafkaClient, partition_id: PartitionId, start: int, end: int) -> Iterator[Message]:
    """One partition's messages from `start`, and before `end`."""
    if start >= end:
        return
    with closing(kafka.consumer("readers")) as consumer:
        consumer.assign([kafka.topic_partition(partition_id, start)])
        while events := poll_batch(consumer, _MOST_MESSAGES, _LONGEST_SILENCE):
            for event in events:
                kafka.check(event)
                if event.error() or (event.offset() or 0) >= end:
                    return
                yield event
                if event.offset() == end - 1:
                    return
    raise Unreachable(f"Kafka at {kafka.settings.kafka} stopped sending")


def fetch(
    kafka: KafkaClient, partition_id: PartitionId, offsets: Sequence[int]
) -> dict[int, bytes]:
    """The values at these offsets. One that Kafka no longer has is empty."""
    values = dict.fromkeys(sorted(offsets), b"")
    start = max(min(offsets), kafka.beginning(partition_id))
    end = min(max(offsets) + 1, kafka.high_watermarks([partition_id.topic])[partition_id])
    for message in scan(kafka, partition_id, start, end):
        offset = message.offset() or 0
        if offset in values:
            values[offset] = message.value() or b""
    return values
