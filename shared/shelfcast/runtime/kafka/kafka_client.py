"""Kafka's messages: their offsets, and how to publish and consume them."""

import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

from confluent_kafka import (
    OFFSET_BEGINNING,
    OFFSET_END,
    Consumer,
    KafkaError,
    KafkaException,
    Message,
    TopicPartition,
)

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_admin import TIMEOUT, KafkaAdmin, answered
from shelfcast.runtime.kafka.publisher import Publisher
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId

_POLL_INTERVAL = 0.05  # seconds


class KafkaClient(KafkaAdmin):
    """Looks up offsets, publishes and makes consumers, besides all that an admin does.

    Each worker and each command has its own. It takes and returns the names of topics and groups
    without the settings' prefix. Call `prepare` or `refresh` first, since most other methods need
    to know the partitions. Give a `KafkaException` to `explained`, which also reconnects.
    """

    def _connect(self) -> None:
        super()._connect()
        self._publishers: dict[bool, Publisher] = {}  # by whether it compresses
        self._offset_consumers: dict[tuple[str, str], Consumer] = {}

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

    def delete_before(self, offsets: Mapping[PartitionId, int]) -> None:
        """Deletes the messages before these offsets, for good."""
        asked = [
            self.topic_partition(partition_id, offsets[partition_id])
            for partition_id, beginning in self.beginning_offsets(list(offsets)).items()
            if beginning < offsets[partition_id]
        ]
        answers = self._admin.delete_records(asked, request_timeout=3 * TIMEOUT) if asked else {}
        for partition, answer in answers.items():
            if error := answered(answer).exception():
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
