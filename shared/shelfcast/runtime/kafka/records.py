"""Names a partition, and describes a record on its way to Kafka."""

from typing import NamedTuple

from confluent_kafka import Message

ORIGIN_HEADER = "origin"


class PartitionId(NamedTuple):
    """A partition of a topic, by the name that follows the prefix."""

    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}/{self.partition}"


class OutgoingRecord(NamedTuple):
    """A record to publish. Until it is in Kafka, Redis keeps its fields in this order."""

    topic: str
    key: str | None
    value: bytes
    partition: int | None = None  # None: the key's
    origin: int = 0  # when the close that led to it reached Kafka, in milliseconds


def origin_of(message: Message) -> int:
    """The `origin` with which it was sent, or else its own time."""
    stated = dict(message.headers() or ()).get(ORIGIN_HEADER)
    return int(stated) if stated and stated.isdigit() else max(message.timestamp()[1], 0)
