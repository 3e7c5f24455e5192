"""Kafka's topics and groups: which there are, and how they are laid out."""

import time
from collections import deque
from collections.abc import Collection, Iterable, Mapping
from concurrent.futures import Future, wait
from typing import Any, TypeVar

import xxhash
from confluent_kafka import KafkaError, KafkaException, TopicCollection, TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource, TopicDescription  # type: ignore[attr-defined]

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_config import client_config, new_topic
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.kafka.refusals import refusal, repartitioned
from shelfcast.settings import Settings

T = TypeVar("T")

TIMEOUT = 10.0  # seconds for an answer from a broker
_LONGEST_WAIT = 4 * TIMEOUT  # longer than any request's own timeout
_ERRORS_KEPT = 20

_FAILED_HANDSHAKES = (KafkaError._AUTHENTICATION, KafkaError._SSL)


def answered(answer: Future[T]) -> Future[T]:
    """Waits for an admin request, but not for ever if the client has lost it."""
    if not wait([answer], _LONGEST_WAIT).done:
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
    return answer


def _if_all_have_leaders(answer: Future[TopicDescription]) -> TopicDescription | None:
    """None also for a topic that the broker does not know, or does not show to this user."""
    error = answered(answer).exception()
    if error and error.args[0].code() > 0:  # the client's own errors, such as a timeout, are below
        return None
    description = answer.result()
    leaders = [partition.leader for partition in description.partitions]
    return description if all(leader and leader.id >= 0 for leader in leaders) else None


class KafkaAdmin:
    """The part of a `KafkaClient` that creates topics and knows their partitions."""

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
        self._connected_at = time.monotonic()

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

    def _create_missing_topics(self, partitions: Mapping[str, int]) -> None:
        missing = [
            new_topic(name, self.settings, partitions.get(name))
            for name in topics.ALL
            if name not in self.partitions
        ]
        if not missing:
            return
        creations = self._admin.create_topics(missing, request_timeout=3 * TIMEOUT)
        for topic, creation in creations.items():
            error = answered(creation).exception()
            if error and error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                raise self.explained(KafkaException(error.args[0]), f"to create {topic}")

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
                entries = answered(answer).result()
                configs[name] = {key: entry.value for key, entry in entries.items()}
            except KafkaException as error:
                if error.args[0].code() != KafkaError.TOPIC_AUTHORIZATION_FAILED:
                    raise self.explained(error) from None
                configs[name] = None
        return configs

    def members(self, groups: Iterable[str]) -> dict[str, int]:
        """How many workers each consumer group has.

        It is for commands, and never for a service: librdkafka may abort the process if the broker
        goes away during such a request.
        """
        asked = [self.prefix + group for group in groups]
        answers = self._admin.describe_consumer_groups(asked, request_timeout=TIMEOUT)
        return {
            group.removeprefix(self.prefix): len(answered(answer).result().members)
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

    def topic_partition(self, partition_id: PartitionId, offset: int = -1) -> TopicPartition:
        return TopicPartition(self.prefix + partition_id.topic, partition_id.partition, offset)

    def partition_id(self, topic: str | None, partition: int | None) -> PartitionId:
        return PartitionId((topic or "").removeprefix(self.prefix), partition or 0)
