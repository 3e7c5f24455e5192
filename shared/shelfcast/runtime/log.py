"""Kafka: topics, offsets, publishing, and reading outside a consumer group."""

import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import xxhash
from confluent_kafka import (
    Consumer,
    IsolationLevel,
    KafkaError,
    KafkaException,
    Message,
    Producer,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, OffsetSpec  # type: ignore[attr-defined]
from confluent_kafka.cimpl import NewTopic

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.settings import Settings

TIMEOUT = 10.0  # seconds

_DAY_MS = 86_400_000
# Whatever state is built from is kept for ever. What is only passed on may expire.
_RETENTION_MS = dict.fromkeys(topics.ALL, -1) | {
    **dict.fromkeys(topics.PASSING, 14 * _DAY_MS),
    **dict.fromkeys(topics.RESULTS, 90 * _DAY_MS),
}
# The client's own lines repeat, at length, what the errors that it raises say.
_QUIET = logging.getLogger("shelfcast.librdkafka")
_QUIET.addHandler(logging.NullHandler())
_QUIET.propagate = False


class Source(NamedTuple):
    """A partition of a topic, by the name that follows the prefix."""

    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}/{self.partition}"


class Outgoing(NamedTuple):
    topic: str
    key: str | None
    value: bytes
    partition: int | None = None  # None: the key's
    timestamp: int = 0  # in milliseconds; 0 is now


class Unreachable(ShelfcastError):
    """A server did not answer. Trying again may help."""


class Log:
    """One process's way into Kafka."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.prefix = settings, settings.prefix
        self.partitions: dict[str, int] = {}
        self._config: dict[str, Any] = {
            "bootstrap.servers": settings.kafka,
            "client.id": "shelfcast",
            "logger": _QUIET,
            "reconnect.backoff.max.ms": 1000,
            "socket.nagle.disable": True,
        }
        self._admin = AdminClient(self._config)
        self._producer: Producer | None = None

    def prepare(self) -> None:
        """Creates the topics that are missing, and learns how many partitions each has."""
        try:
            self.refresh()
            missing = [self._new_topic(name) for name in topics.ALL if name not in self.partitions]
            for creation in self._admin.create_topics(missing).values() if missing else ():
                error = creation.exception(3 * TIMEOUT)
                if error and error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                    raise error
            deadline = time.monotonic() + TIMEOUT
            while not self._is_ready():
                if time.monotonic() > deadline:
                    raise Unreachable(f"Kafka at {self.settings.kafka} has topics with no leader")
                time.sleep(0.05)
        except KafkaException as error:
            raise self.unreachable(error) from None
        for name in sorted(topics.ONE_PARTITION):
            if self.partitions[name] > 1:
                raise ShelfcastError(
                    f"topic {self.prefix}{name} has {self.partitions[name]} partitions. "
                    "Its order matters, so create it with one."
                )

    def _is_ready(self) -> bool:
        """A new topic is listed a moment before its leader answers for it."""
        with suppress(Unreachable):
            return len(self.refresh()) == len(topics.ALL) and bool(self.ends(topics.ALL))
        return False

    def refresh(self) -> dict[str, int]:
        listed = self._admin.list_topics(timeout=TIMEOUT / 2).topics
        self.partitions = {
            name: len(found.partitions)
            for name in topics.ALL
            if (found := listed.get(self.prefix + name))
            and not found.error
            and all(partition.leader >= 0 for partition in found.partitions.values())
        }
        return self.partitions

    def unreachable(self, error: KafkaException) -> Unreachable:
        cause = error.args[0].str() if isinstance(error.args[0], KafkaError) else error
        return Unreachable(f"Kafka at {self.settings.kafka} is not answering: {cause}")

    def identity(self, topic: str) -> str:
        """Differs for a topic of the same name that was made again, or on another cluster."""
        described = self._admin.describe_topics(TopicCollection([self.prefix + topic]))
        return str(described[self.prefix + topic].result(TIMEOUT).topic_id)

    def sources(self, names: Iterable[str]) -> list[Source]:
        return [Source(name, p) for name in names for p in range(self.partitions[name])]

    def partition_of(self, topic: str, key: str) -> int:
        return xxhash.xxh3_64_intdigest(key.encode()) % self.partitions[topic]

    def ends(self, names: Iterable[str]) -> dict[Source, int]:
        """The offset after the last committed message of each partition."""
        return self._offsets(self.sources(names), OffsetSpec.latest())  # type: ignore[no-untyped-call]

    def beginning(self, source: Source) -> int:
        return self._offsets([source], OffsetSpec.earliest())[source]  # type: ignore[no-untyped-call]

    def publish(self, messages: Iterable[Outgoing]) -> None:
        """Returns once Kafka has all of them."""
        producer = self._producer = self._producer or Producer(
            self._config
            | {
                "enable.idempotence": True,
                "linger.ms": 20,
                "message.max.bytes": 1_040_000,
                "message.timeout.ms": int(3000 * TIMEOUT),
            }
        )
        failures: list[KafkaError] = []

        def note(error: KafkaError | None, _: Message) -> None:
            if error:
                failures.append(error)

        for topic, key, value, partition, timestamp in messages:
            place = self.partition_of(topic, key or "") if partition is None else partition
            while True:
                try:
                    producer.produce(
                        self.prefix + topic,
                        value,
                        key,
                        place,
                        on_delivery=note,
                        timestamp=timestamp,
                    )
                    break
                except BufferError:
                    producer.poll(0.05)
        producer.flush()
        if failures:
            self._producer = None
            raise self.unreachable(KafkaException(failures[0]))

    def consumer(self, group: str, **config: Any) -> Consumer:
        """A consumer that never moves or commits its position by itself."""
        return Consumer(
            self._config
            | {
                "group.id": self.prefix + group,
                "auto.offset.reset": "error",
                "enable.auto.commit": False,
                "enable.partition.eof": True,
                "fetch.wait.max.ms": 200,
                "fetch.queue.backoff.ms": 10,
                "queued.max.messages.kbytes": 32_768,
            }
            | config
        )

    def place(self, source: Source, offset: int = -1) -> TopicPartition:
        return TopicPartition(self.prefix + source.topic, source.partition, offset)

    def source_of(self, topic: str | None, partition: int | None) -> Source:
        return Source((topic or "").removeprefix(self.prefix), partition or 0)

    def check(self, event: Message) -> None:
        """Raises, unless this consumer event only marks the end of a partition."""
        error = event.error()
        if error is None or error.code() == KafkaError._PARTITION_EOF:
            return
        if error.code() == KafkaError._AUTO_OFFSET_RESET:
            raise ShelfcastError(
                f"{event.topic()}, partition {event.partition()}: the next message to read is no "
                "longer in Kafka, and going on would skip events. Restore the topic."
            )
        raise KafkaException(error)

    def fetch(self, source: Source, offsets: Sequence[int]) -> dict[int, bytes]:
        """The values at these offsets."""
        wanted = set(offsets)
        with Reader(self, {source: min(wanted)}) as reader:
            return {
                offset: value
                for _, offset, value in reader.read_to({source: max(wanted) + 1})
                if offset in wanted
            }

    def _offsets(self, sources: list[Source], which: OffsetSpec) -> dict[Source, int]:
        try:
            answers = self._admin.list_offsets(
                {self.place(source): which for source in sources},
                isolation_level=IsolationLevel.READ_COMMITTED,
                request_timeout=TIMEOUT,
            )
            return {
                self.source_of(place.topic, place.partition): answer.result().offset
                for place, answer in answers.items()
            }
        except KafkaException as error:
            raise self.unreachable(error) from None

    def _new_topic(self, name: str) -> NewTopic:
        return NewTopic(
            self.prefix + name,
            1 if name in topics.ONE_PARTITION else self.settings.partitions,
            self.settings.replication,
            config={"retention.ms": str(_RETENTION_MS[name])},
        )


class Reader:
    """Reads whole partitions for this process alone. `positions` are the next offsets."""

    def __init__(self, log: Log, positions: dict[Source, int]) -> None:
        self.log, self.positions = log, dict(positions)
        self._consumer = log.consumer("readers")
        self._consumer.assign([log.place(source, offset) for source, offset in positions.items()])

    def __enter__(self) -> "Reader":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._consumer.close()

    def read(self, wait: float = 0) -> Iterator[tuple[Source, int, bytes]]:
        """What has arrived, after waiting up to `wait` seconds for something to."""
        for event in take(self._consumer, 5000, wait):
            self.log.check(event)
            source, offset = self.log.source_of(event.topic(), event.partition()), event.offset()
            assert offset is not None
            if not event.error():
                yield source, offset, event.value() or b""
            self.positions[source] = offset + (not event.error())

    def read_to(self, ends: dict[Source, int]) -> Iterator[tuple[Source, int, bytes]]:
        """Everything before `ends`, and perhaps some more."""
        deadline = time.monotonic() + 3 * TIMEOUT
        while any(self.positions[source] < end for source, end in ends.items()):
            before = dict(self.positions)
            yield from self.read(0.5)
            if self.positions != before:
                deadline = time.monotonic() + 3 * TIMEOUT
            elif time.monotonic() > deadline:
                raise Unreachable(f"Kafka at {self.log.settings.kafka} stopped sending")


def take(consumer: Consumer, most: int, wait: float) -> list[Message]:
    """Up to `most` messages. Unlike `consume`, it waits for the first one only."""
    first = consumer.poll(wait)
    return [] if first is None else [first, *consumer.consume(max(most - 1, 1), 0)]
