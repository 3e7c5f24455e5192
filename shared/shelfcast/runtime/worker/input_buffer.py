"""Input that a worker has read, and not yet worked on."""

import math
import time
from collections import defaultdict
from itertools import filterfalse, groupby

from confluent_kafka import Message

from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.stages.stage import Stage


class InputBuffer:
    """One partition's messages, from the poll that gave them until the step that takes them.

    They gather here for the stage's `linger`, since a few large steps cost less than many small
    ones. Nothing in a buffer has counted yet, so it is safe to drop.
    """

    def __init__(self, offset: int) -> None:
        self.offset = offset  # of the next message to read
        self.messages: list[Message] = []
        self._waiting_since: float | None = None

    def add(self, events: list[Message]) -> None:
        """Takes messages, and the events that tell of the partition's end.

        Such an event carries the end's offset. That steps over the markers of transactions, so the
        offset can move, and call for a step, without any message.
        """
        last = events[-1]
        is_message = last.error() is None
        offset = (last.offset() or 0) + is_message
        if offset > self.offset:
            self.messages += filterfalse(Message.error, events)
            self.offset = offset
            self._waiting_since = self._waiting_since or time.monotonic()

    def linger_left(self, stage: Stage) -> float:
        """The seconds for which it may still wait: negative if overdue, and infinite if empty."""
        if self._waiting_since is None:
            return math.inf
        return self._waiting_since + stage.linger - time.monotonic()

    def is_pressing(self, partition_id: PartitionId, stage: Stage) -> bool:
        """Whether it has waited twice its time, holds a full batch, or holds something urgent."""
        return self._waiting_since is not None and (
            self.linger_left(stage) <= -stage.linger
            or len(self.messages) >= stage.batch
            or stage.is_urgent(partition_id, self.messages)
        )

    def take(self) -> list[Message]:
        messages = self.messages
        self.messages = []
        self._waiting_since = None
        return messages


def due_partitions(buffers: dict[PartitionId, InputBuffer], stage: Stage) -> list[PartitionId]:
    """The partitions whose input is to be worked on before the next poll.

    These are all that are pressing. If none is, it is only the one that is most overdue, so that a
    close that comes in the meantime waits little.
    """
    pressing = [
        partition_id
        for partition_id, buffer in buffers.items()
        if buffer.is_pressing(partition_id, stage)
    ]
    if pressing:
        return pressing
    overdue = [
        partition_id for partition_id, buffer in buffers.items() if buffer.linger_left(stage) <= 0
    ]
    overdue.sort(key=lambda partition_id: buffers[partition_id].linger_left(stage))
    return overdue[:1]


def by_partition(kafka: KafkaClient, events: list[Message]) -> dict[PartitionId, list[Message]]:
    """Groups a poll's events, and raises if one of them is an error.

    Events come in long runs from one partition. For speed, Python loops only over the runs.
    """
    for event in filter(Message.error, events):
        kafka.check(event)
    grouped: dict[PartitionId, list[Message]] = defaultdict(list)
    for topic, of_topic in groupby(events, Message.topic):
        for partition, run in groupby(of_topic, Message.partition):
            grouped[kafka.partition_id(topic, partition)] += run
    return grouped
