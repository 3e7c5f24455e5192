"""Reading Kafka outside a consumer group."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing

from confluent_kafka import Consumer, Message

from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_client import TIMEOUT, KafkaClient
from shelfcast.runtime.kafka.records import PartitionId

_MOST_BYTES = 4_000_000


class PartitionReader:
    """Reads whole partitions for this process alone. `positions` are the next offsets."""

    def __init__(self, kafka: KafkaClient, positions: dict[PartitionId, int]) -> None:
        self.kafka, self.positions = kafka, dict(positions)
        self._consumer = kafka.consumer("readers")
        self._consumer.assign(
            [
                kafka.topic_partition(partition_id, offset)
                for partition_id, offset in positions.items()
            ]
        )

    def __enter__(self) -> "PartitionReader":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._consumer.close()

    def read(self, wait: float = 0) -> Iterator[tuple[PartitionId, int, bytes]]:
        """What has arrived, after waiting up to `wait` seconds for something to."""
        for event in poll_batch(self._consumer, 5000, wait):
            self.kafka.check(event)
            partition_id, offset = (
                self.kafka.partition_id(event.topic(), event.partition()),
                event.offset(),
            )
            assert offset is not None
            if not event.error():
                yield partition_id, offset, event.value() or b""
            self.positions[partition_id] = offset + (not event.error())

    def read_to(self, ends: dict[PartitionId, int]) -> Iterator[tuple[PartitionId, int, bytes]]:
        """Everything before `ends`, and perhaps some more."""
        deadline = time.monotonic() + 3 * TIMEOUT
        while any(self.positions[partition_id] < end for partition_id, end in ends.items()):
            before = dict(self.positions)
            yield from self.read(0.5)
            if self.positions != before:
                deadline = time.monotonic() + 3 * TIMEOUT
            elif time.monotonic() > deadline:
                raise Unreachable(f"Kafka at {self.kafka.settings.kafka} stopped sending")


def poll_batch(consumer: Consumer, most: int, wait: float) -> list[Message]:
    """About `most` messages, or fewer long ones. Unlike `consume`, it waits for the first only."""
    if (first := consumer.poll(wait)) is None:
        return []
    taken, size = [first], len(first)
    while len(taken) < most and size < _MOST_BYTES:
        # Doubling keeps the calls few, and the excess of bytes small.
        if not (more := consumer.consume(min(len(taken), most - len(taken)), 0)):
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
        while events := poll_batch(consumer, 5000, 3 * TIMEOUT):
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
    """The values at these offsets."""
    wanted = set(offsets)
    found = scan(kafka, partition_id, min(wanted), max(wanted) + 1)
    return {at: m.value() or b"" for m in found if (at := m.offset() or 0) in wanted}
