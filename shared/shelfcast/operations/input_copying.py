"""Copies the inputs and the users to another prefix, and raises rather than copy only a part."""

import heapq
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

import msgspec
from confluent_kafka import KafkaException, Message

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import scan
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId

# Plans and master data come before the facts that they apply to, and closes after all they count.
_LAST = (*(topic for topic in topics.FACTS if topic != "closes"), "closes", "refits")
ORDER = (*(topic for topic in topics.INPUTS if topic not in _LAST), *_LAST)

TRANSACTION_SECONDS = 30.0  # how long to wait for another producer's open transaction
_POLL_INTERVAL = 0.05  # seconds
_MESSAGES_AT_ONCE = 10_000


class _SalePointField(msgspec.Struct):
    sale_point: str | None = None


def copy_inputs(
    source: KafkaClient, target: KafkaClient, skip_missing: bool, say: Callable[[str], None]
) -> int:
    """Returns the number of messages, once the target has every one that the source holds.

    Messages are copied as they are, bad ones too, which become dead letters again. With
    `skip_missing`, it is no error that some have expired from the source.
    """
    try:
        for kafka in (source, target):
            _require_inputs(kafka)
        names = [*ORDER, *_access_topics(source, target, say)]
        ends = _settled_ends(source, names)
        starts = source.beginning_offsets(list(ends))
        expired = {partition.topic for partition, start in starts.items() if start > 0}
        if expired and not skip_missing:
            raise ShelfcastError(
                f"Kafka has deleted the oldest messages of {_names(source, expired)}. "
                "Nothing was copied. To copy what is left, add --skip-missing."
            )
    except KafkaException as error:
        raise source.explained(error) from None

    total = 0
    try:
        for topic in names:
            scans = [scan(source, p, starts[p], ends[p]) for p in source.partition_ids([topic])]
            count = _publish(target, topic, heapq.merge(*scans, key=lambda m: m.timestamp()[1]))
            if count:
                say(f"{target.prefix}{topic}: {count:,}")
            total += count
        _require_no_more(source, ends)
    except (ShelfcastError, KafkaException) as error:
        cause = source.explained(error) if isinstance(error, KafkaException) else error
        raise ShelfcastError(
            f"{str(cause).rstrip('.')}. The copy in {target.prefix} is incomplete, "
            "so start again with another prefix."
        ) from None
    return total


def _require_inputs(kafka: KafkaClient) -> None:
    kafka.refresh()
    for name in sorted(ORDER):
        _require_topic(kafka, name)


def _require_topic(kafka: KafkaClient, name: str) -> None:
    if name not in kafka.partitions:
        raise ShelfcastError(
            f"Kafka at {kafka.settings.kafka} does not serve {kafka.prefix}{name}. "
            f"Nothing was copied. Start the services with the prefix {kafka.prefix} first."
        )


def _access_topics(
    source: KafkaClient, target: KafkaClient, say: Callable[[str], None]
) -> list[str]:
    """The console's topics that are to be copied. An earlier release has none."""
    names = [name for name in topics.ACCESS if name in source.partitions]
    for name in names:
        _require_topic(target, name)
    # Two histories of users cannot be merged, since each record builds on those before it.
    if topics.USERS in names and any(target.end_offsets([topics.USERS]).values()):
        say(f"{target.prefix} has users already, so it keeps them and gets none of the old ones.")
        names.remove(topics.USERS)
    return names


def _settled_ends(source: KafkaClient, names: list[str]) -> dict[PartitionId, int]:
    """The end of each partition, once no open transaction hides the messages before it."""
    deadline = time.monotonic() + TRANSACTION_SECONDS
    while True:
        written = source.high_watermarks(names)
        ends = source.end_offsets(names)
        hidden = {p.topic for p, end in ends.items() if end < written[p]}
        if not hidden:
            return ends
        if time.monotonic() > deadline:
            raise ShelfcastError(
                f"a producer has a transaction open on {_names(source, hidden)}. "
                "Nothing was copied. Stop that producer, and try again."
            )
        time.sleep(_POLL_INTERVAL)


def _require_no_more(source: KafkaClient, ends: dict[PartitionId, int]) -> None:
    written = source.high_watermarks({p.topic for p in ends})
    if grown := {p.topic for p, end in written.items() if end > ends[p]}:
        raise ShelfcastError(
            f"more was sent to {_names(source, grown)} during the copy. Pause every sender."
        )


def _publish(target: KafkaClient, topic: str, messages: Iterator[Message]) -> int:
    """A sale point's messages go to one partition, so that they keep their order."""
    count = 0
    while values := [message.value() or b"" for message in islice(messages, _MESSAGES_AT_ONCE)]:
        records = (OutgoingRecord(topic, _sale_point(value), value) for value in values)
        target.publish(records, compressed=True)
        count += len(values)
    return count


def _sale_point(value: bytes) -> str | None:
    with suppress(*UNREADABLE):
        return msgspec.json.decode(value, type=_SalePointField).sale_point
    return None


def _names(kafka: KafkaClient, names: set[str]) -> str:
    return ", ".join(kafka.prefix + name for name in sorted(names))
