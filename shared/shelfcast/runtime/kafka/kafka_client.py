"""Kafka: topics, offsets and publishing."""

import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from datetime import datetime
from typing import Any

import xxhash
from confluent_kafka import (
    OFFSET_BEGINNING,
    OFFSET_END,
    Consumer,
    KafkaError,
    KafkaException,
    Message,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, ConfigResource, TopicDescription  # type: ignore[attr-defined]

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_config import client_config, new_topic
from shelfcast.runtime.kafka.publisher import Publisher
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.kafka.refusals import refusal, repartitioned
from shelfcast.settings import Settings

TIMEOUT = 10.0  # seconds for an answer from a broker
_POLL_INTERVAL = 0.05  # seconds
_ERRORS_KEPT = 20

_FAILED_HANDSHAKES = (KafkaError._AUTHENTICATION, KafkaError._SSL)


def _if_all_have_leaders(answer: Future[TopicDescription]) -> TopicDescription | None:
    """None also for a topic that the broker does not know, or does not show to this user."""
    error = answer.exception()
    if error and error.args[0].code() > 0:  # the client's own errors, such as a timeout, are below
        return None
    description = answer.result()
    leaders = [partition.leader for partition in description.partitions]
    return description if all(leader and leader.id >= 0 for leader in leaders) else None


class KafkaClient:
    """Creates topics, looks up offsets, publishes, and makes consumers.

    Each worker and each command has its own. It takes and returns the names of topics and groups
    without the settings' prefix. Call `prepare` or `refresh` first, since most other methods need
    to know the partitions. Give a `KafkaException` to `explained`, which also reconnects.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.prefix = settings.prefix
        self.partitions: dict[str, int] = {}  # how many each topic has
        self._topic_ids: dict[str, str] = {}
        self._config = client_config(settings)
        self._first_partition_counts: dict[str, int] = {}
        self._errors: deque[KafkaError] = deque(maxlen=_ERRORS_KEPT)
        self._admins: deque[AdminClient] = deque(maxlen=2)  # a thread may still wait on the last
        self._connect()

    def _connect(self) -> None:
        error_callback: dict[str, Any] = {"error_cb": self._errors.append}
        try:
            self._admin = AdminClient(self._config | error_callback)
        except KafkaException as error:
            raise ShelfcastError(f"Kafka's settings: {error.args[0].str()}") from None
        self._admins.append(self._admin)
        self._publishers: dict[bool, Publisher] = {}  # by whether it compresses
        self._offset_consumers: dict[tuple[str, str], Consumer] = {}
        self._connected_at = time.monotonic()

    def prepare(self, partitions: Mapping[str, int] = {}) -> None:
        """Creates the topics that are missing, and learns how many partitions each has.

        A new topic gets the number in `partitions`, if any, or else that of the settings.
        """
        try:
            self.refresh()
            self._create_missing_topics(partitions)
            self._wait_for_leaders()
        except KafkaException as error:
            raise self.explained(error) from None
        for name in sorted(topics.ONE_PARTITION):
            if self.partitions[name] > 1:
                raise ShelfcastError(
                    f"topic {self.prefix}{name} has {self.partitions[name]} partitions. "
                    "Its order matters, so create it with one."
                )

    def _create_missing_topics(self, partitions: Mapping[str, int]) -> None:
        missing = [
            new_topic(name, self.settings, partitions.get(name))
            for name in topics.ALL
            if name not in self.partitions
        ]
        if not missing:
            return
        for topic, creation in self._admin.create_topics(missing).items():
            error = creation.exception(3 * TIMEOUT)
            if error and error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                raise self.explained(KafkaException(error.args[0]), f"to create {topic}")

    def _wait_for_leaders(self) -> None:
        deadline = time.monotonic() + TIMEOUT
        while not self._is_ready():
            if time.monotonic() > deadline:
                raise Unreachable(f"Kafka at {self.settings.kafka} has topics with no leader")
            time.sleep(_POLL_INTERVAL)

    def _is_ready(self) -> bool:
        """A new topic is listed shortly before its leader answers for it."""
        with suppress(Unreachable):
            return len(self.refresh()) == len(topics.ALL) and bool(self.end_offsets(topics.ALL))
        return False

    def refresh(self, names: Collection[str] = topics.ALL) -> dict[str, int]:
        """Learns and returns the partition count of each topic whose partitions all have leaders.

        It asks by name, since a shared cluster may have many thousands of other topics. Raises if
        the count has changed for a topic that must keep it.
        """
        asked = TopicCollection([self.prefix + name for name in names])
        answers = self._admin.describe_topics(asked, request_timeout=TIMEOUT / 2)
        partitions = {name: count for name, count in self.partitions.items() if name not in names}
        for name in names:
            if description := _if_all_have_leaders(answers[self.prefix + name]):
                partitions[name] = len(description.partitions)
                self._topic_ids[name] = str(description.topic_id)
        self.partitions = partitions
        for name in self.partitions.keys() & topics.FIXED_PARTITIONS:
            now = self.partitions[name]
            before = self._first_partition_counts.setdefault(name, now)
            if now != before:
                raise repartitioned(self.prefix + name, before, now)
        return self.partitions

    def explained(self, error: KafkaException, asked: str = "a request") -> ShelfcastError:
        """The error to raise or log in place of this one. It is `Unreachable` if it may pass.

        It then also connects afresh, since a client that has seen a broker restart can go on timing
        out for ever.
        """
        if permanent := refusal(error.args[0], self.settings.kafka, asked):
            return permanent
        self._admin.poll(0)  # a refused certificate or password itself shows only as a timeout
        refusals = [noted for noted in self._errors if noted.code() in _FAILED_HANDSHAKES]
        self._errors.clear()
        if time.monotonic() > self._connected_at + TIMEOUT:
            self._connect()
        if refusals:
            return Unreachable(f"Kafka at {self.settings.kafka} refused: {refusals[-1].str()}")
        cause = error.args[0].str() if isinstance(error.args[0], KafkaError) else error
        return Unreachable(f"Kafka at {self.settings.kafka} is not answering: {cause}")

    def identity(self, topic: str) -> str:
        """Differs for a topic of the same name that was made again, or on another cluster."""
        return self.identities([topic])[topic]

    def identities(self, names: Collection[str]) -> dict[str, str]:
        """It also does a `refresh` of these topics, and raises if one of them is not ready."""
        if not self.refresh(names).keys() >= set(names):
            raise Unreachable(f"Kafka at {self.settings.kafka} lacks a topic, or its leader")
        return {name: self._topic_ids[name] for name in names}

    def topic_configs(self, names: Iterable[str]) -> dict[str, dict[str, str] | None]:
        """Each topic's settings, or None if this user may not read them."""
        asked = [ConfigResource("topic", self.prefix + name) for name in names]
        configs: dict[str, dict[str, str] | None] = {}
        for topic, answer in self._admin.describe_configs(asked, request_timeout=TIMEOUT).items():
            name = topic.name.removeprefix(self.prefix)
            try:
                configs[name] = {key: entry.value for key, entry in answer.result().items()}
            except KafkaException as error:
                if error.args[0].code() != KafkaError.TOPIC_AUTHORIZATION_FAILED:
                    raise self.explained(error) from None
                configs[name] = None
        return configs

    def delete_before(self, offsets: Mapping[PartitionId, int]) -> None:
        """Deletes the messages before these offsets, for good."""
        asked = [
            self.topic_partition(partition_id, offsets[partition_id])
            for partition_id, beginning in self.beginning_offsets(list(offsets)).items()
            if beginning < offsets[partition_id]
        ]
        answers = self._admin.delete_records(asked, request_timeout=3 * TIMEOUT) if asked else {}
        for partition, answer in answers.items():
            if error := answer.exception():
                raise self.explained(
                    KafkaException(error.args[0]), f"to delete from {partition.topic}"
                )

    def committed(self, stage: str) -> dict[PartitionId, str]:
        """The metadata of the offsets that a stage's group has committed."""
        asked = [
            self.topic_partition(partition_id)
            for partition_id in self.partition_ids(topics.STAGES[stage])
        ]
        answers = self._ask(stage, Consumer.committed, asked)
        return {
            partition_id: answer.metadata
            for partition_id, answer in answers.items()
            if answer.metadata
        }

    def group_positions(
        self, group: str, partition_ids: list[PartitionId], since: datetime | None = None
    ) -> dict[PartitionId, int]:
        """The offsets that a group has committed. Where it has none, those of the time `since`."""
        asked = [self.topic_partition(partition_id) for partition_id in partition_ids]
        answers = self._ask(group, Consumer.committed, asked)
        committed = {each: answer.offset for each, answer in answers.items() if answer.offset >= 0}
        others = [each for each in partition_ids if each not in committed]
        return committed | self.offsets_at(others, int(since.timestamp() * 1000) if since else 0)

    def members(self, groups: Iterable[str]) -> dict[str, int]:
        """How many workers each consumer group has.

        It is for commands, and never for a service: librdkafka may abort the process if the broker
        goes away during such a request.
        """
        asked = [self.prefix + group for group in groups]
        answers = self._admin.describe_consumer_groups(asked, request_timeout=TIMEOUT)
        return {
            group.removeprefix(self.prefix): len(answer.result().members)
            for group, answer in answers.items()
        }

    def partition_ids(self, names: Iterable[str]) -> list[PartitionId]:
        return [
            PartitionId(name, number) for name in names for number in range(self.partitions[name])
        ]

    def stage_partitions(self) -> list[tuple[str, PartitionId]]:
        """Every stage, with each partition of its input."""
        return [
            (stage, partition_id)
            for stage, its_topics in topics.STAGES.items()
            for partition_id in self.partition_ids(its_topics)
        ]

    def partition_of(self, topic: str, key: str) -> int:
        """The partition for a key. Stored state is placed by this hash, so it must not change."""
        return xxhash.xxh3_64_intdigest(key.encode()) % self.partitions[topic]

    def end_offsets(self, names: Iterable[str]) -> dict[PartitionId, int]:
        """The offset after the last committed message of each partition."""
        return self._offsets(self.partition_ids(names), OFFSET_END)

    def high_watermarks(self, names: Iterable[str]) -> dict[PartitionId, int]:
        """The offset after the last message of each partition, even past an open transaction.

        `end_offsets` stops where that transaction begins, and so misses others' later messages.
        """
        return self._offsets(self.partition_ids(names), OFFSET_END, "read_uncommitted")

    def beginning(self, partition_id: PartitionId) -> int:
        return self.beginning_offsets([partition_id])[partition_id]

    def beginning_offsets(self, partition_ids: list[PartitionId]) -> dict[PartitionId, int]:
        """The offset of the oldest message that Kafka still has in each partition."""
        return self._offsets(partition_ids, OFFSET_BEGINNING)

    def offsets_at(
        self, partition_ids: list[PartitionId], milliseconds: int
    ) -> dict[PartitionId, int]:
        """The offset of the first message from this time on, or else the partition's end."""
        ends = self._offsets(partition_ids, OFFSET_END)
        offsets = self._offsets(partition_ids, max(milliseconds, 0))
        return {each: ends[each] if offset < 0 else offset for each, offset in offsets.items()}

    def publish(self, records: Iterable[OutgoingRecord], compressed: bool = False) -> None:
        """Returns once Kafka has all of them. If it raises, Kafka may still have some.

        Others' messages must go `compressed`, since they may have fitted only that way before.
        """
        if compressed not in self._publishers:
            self._publishers[compressed] = Publisher(self._config, self.prefix, compressed)
        if failure := self._publishers[compressed].publish(records, self.partition_of):
            self._publishers.clear()
            asked = f"{failure.length:,} bytes for {failure.topic}"
            raise self.explained(KafkaException(failure.cause), asked)

    def consumer(self, group: str, **config: Any) -> Consumer:
        """A consumer that never moves or commits its position by itself."""
        return Consumer(
            self._config
            | {
                "group.id": self.prefix + group,
                "auto.offset.reset": "error",
                "enable.auto.commit": False,
                "enable.partition.eof": True,
                "fetch.queue.backoff.ms": 10,
                "queued.max.messages.kbytes": 32_768,
            }
            | config
        )

    def topic_partition(self, partition_id: PartitionId, offset: int = -1) -> TopicPartition:
        return TopicPartition(self.prefix + partition_id.topic, partition_id.partition, offset)

    def partition_id(self, topic: str | None, partition: int | None) -> PartitionId:
        return PartitionId((topic or "").removeprefix(self.prefix), partition or 0)

    def check(self, event: Message) -> None:
        """Raises, unless this consumer event is a message or only tells of a partition's end."""
        error = event.error()
        if error is None or error.code() == KafkaError._PARTITION_EOF:
            return
        if error.code() == KafkaError._AUTO_OFFSET_RESET:
            raise ShelfcastError(
                f"{event.topic()}, partition {event.partition()}: the next message to read is no "
                "longer in Kafka, and going on would skip events. Restore the topic, or accept the "
                "loss with `shelfcast rebuild --skip-missing`. `shelfcast status` says more."
            )
        raise KafkaException(error)

    def _offsets(
        self, partition_ids: list[PartitionId], when: int, isolation: str = "read_committed"
    ) -> dict[PartitionId, int]:
        """`when` is a time in milliseconds, `OFFSET_BEGINNING` or `OFFSET_END`."""
        asked = [self.topic_partition(partition_id, when) for partition_id in partition_ids]
        question = Consumer.offsets_for_times
        answers = self._ask("readers", question, asked, isolation) if asked else {}
        return {partition_id: answer.offset for partition_id, answer in answers.items()}

    def _ask(
        self,
        group: str,
        question: Callable[..., list[TopicPartition]],
        asked: list[TopicPartition],
        isolation: str = "read_committed",
    ) -> dict[PartitionId, TopicPartition]:
        """Through a consumer that never joins its group, which is quicker than the admin client."""
        consumer = self._offset_consumers.get((group, isolation))
        if consumer is None:
            consumer = self.consumer(group, **{"isolation.level": isolation})
            self._offset_consumers[group, isolation] = consumer
        try:
            answers = question(consumer, asked, timeout=TIMEOUT)
            for answer in answers:
                if answer.error:
                    raise KafkaException(answer.error)
        except KafkaException as error:
            raise self.explained(error) from None
        return {self.partition_id(answer.topic, answer.partition): answer for answer in answers}
