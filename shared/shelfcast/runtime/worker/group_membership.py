"""A worker's place in its stage's consumer group."""

from collections.abc import Callable
from contextlib import suppress

from confluent_kafka import Consumer, KafkaException, TopicPartition

from shelfcast.contracts import topics
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.scheduling import timing


class GroupMembership:
    """Subscribes a consumer to a stage's topics, and notes which partitions Kafka gives it.

    Kafka reports a rebalance through callbacks, from inside a poll. They only leave the partitions
    in `new_assignment`. The consumer reads none of them until the worker has claimed them and
    called `read_from`, because where to start is for Redis to say, and not for Kafka.
    """

    def __init__(self, kafka: KafkaClient, stage_name: str, on_revoke: Callable[[], None]) -> None:
        """`on_revoke` is called when the partitions are taken away, and must not raise."""
        self._kafka = kafka
        self._on_revoke = on_revoke
        self.new_assignment: list[PartitionId] | None = None  # None: there is nothing to claim
        self.is_member = False  # a worker on standby is one too

        input_topics = topics.STAGES[stage_name]
        self.partition_count = len(kafka.partition_ids(input_topics))  # of the whole group
        config: dict[str, int | str] = {
            "session.timeout.ms": timing.SESSION_TIMEOUT * 1000,
            "heartbeat.interval.ms": int(timing.HEARTBEAT_INTERVAL * 1000),
            "max.poll.interval.ms": timing.LONGEST_STEP * 1000,
            "topic.metadata.refresh.interval.ms": timing.METADATA_REFRESH_INTERVAL * 1000,
        }
        if kafka.settings.worker_id:
            # Under a known id, a restart gets its old partitions at once, and never a new one.
            # So the id must change when partitions are added.
            config["group.instance.id"] = f"{kafka.settings.worker_id}-{self.partition_count}"
        self.consumer = kafka.consumer(stage_name, **config)
        self.consumer.subscribe(
            [kafka.prefix + topic for topic in input_topics],
            on_assign=self._assigned,
            on_revoke=self._revoked,
            on_lost=self._revoked,
        )

    def close(self) -> None:
        """Also lets go of the consumer, whose callbacks would keep both alive until a collection.

        The services seldom collect, and a process can have only about 1,000 Kafka clients.
        """
        try:
            self._answer_waiting_rebalance()
            self.consumer.close()
        finally:
            del self.consumer

    def read_from(self, offsets: dict[PartitionId, int]) -> None:
        self.consumer.assign(
            [self._kafka.topic_partition(*position) for position in offsets.items()]
        )

    def _answer_waiting_rebalance(self) -> None:
        """Left to `Consumer.close`, the answer may get no reply, and then stops the whole process.

        librdkafka drops the requests that reach a group as it ends, and `assign` waits for its
        reply without letting other threads run. A rebalance outdates the messages before it, so
        none is waiting once a poll gives a message or nothing.
        """
        with suppress(KafkaException):
            while (event := self.consumer.poll(0)) is not None and event.error():
                pass

    def _assigned(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self.new_assignment = [
            self._kafka.partition_id(partition.topic, partition.partition)
            for partition in partitions
        ]
        self.is_member = True
        consumer.assign([])

    def _revoked(self, *_: object) -> None:
        self._on_revoke()
        self.new_assignment = []
        self.is_member = False
