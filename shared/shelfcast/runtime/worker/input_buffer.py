"""Input that a worker has read, and not yet worked on."""

import math
import time
from collections import defaultdict
from itertools import filterfalse, groupby, islice
from typing import Any

from confluent_kafka import Message

from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.stages.stage import Stage


class InputBuffer:
    """One partition's."""

    def __init__(self, offset: int) -> None:
        self.offset = offset  # of the next message to read
        self.messages: list[Message] = []
        self._since: float | None = None

    def add(self, events: list[Message]) -> None:
        # The mark at a partition's end also steps over the markers of transactions.
        offset = (events[-1].offset() or 0) + (events[-1].error() is None)
        if offset > self.offset:
            self.messages += filterfalse(Message.error, events)
            self.offset, self._since = offset, self._since or time.monotonic()

    def left(self, stage: Stage) -> float:
        """The seconds for which it may still wait, or minus those for which it is overdue."""
        return math.inf if self._since is None else self._since + stage.linger - time.monotonic()

    def is_pressing(self, partition_id: PartitionId, stage: Stage) -> bool:
        return self._since is not None and (
            self.left(stage) <= -stage.linger
            or len(self.messages) >= stage.batch
            or stage.is_urgent(partition_id, self.messages)
        )

    def take(self) -> list[Message]:
        messages, self.messages, self._since = self.messages, [], None
        return messages


def due(buffers: dict[PartitionId, InputBuffer], stage: Stage) -> list[PartitionId]:
    """Those that are pressing, as any is once it has waited twice its time. Or else the one that
    is most overdue, so that a close waits little."""
    pressing = [
        partition_id
        for partition_id, buffer in buffers.items()
        if buffer.is_pressing(partition_id, stage)
    ]
    overdue = [partition_id for partition_id, buffer in buffers.items() if buffer.left(stage) <= 0]
    return (
        pressing or sorted(overdue, key=lambda partition_id: buffers[partition_id].left(stage))[:1]
    )


def by_partition(kafka: KafkaClient, events: list[Message]) -> dict[PartitionId, list[Message]]:
    """Raises if one of the events is an error. They come in long runs, so this loops over those."""
    for event in filter(Message.error, events):
        kafka.check(event)
    places = zip(map(Message.topic, events), map(Message.partition, events), strict=True)
    grouped, rest = defaultdict[Any, list[Message]](list), iter(events)
    for place, run in groupby(places):
        grouped[kafka.partition_id(*place)] += islice(rest, len(list(run)))
    return grouped
