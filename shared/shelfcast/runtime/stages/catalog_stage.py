"""The base of every stage that needs plans, master data or models."""

from bisect import bisect_left
from collections import defaultdict
from operator import itemgetter

from shelfcast.contracts import topics
from shelfcast.engine.catalog import InputChange
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import PartitionReader
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.stages.catalog_replica import CatalogReplica
from shelfcast.runtime.stages.stage import Stage, Step


class CatalogStage(Stage):
    """A stage with its own copy of the catalog, which it reads from Kafka outside its group.

    When a step has messages, `catalog` holds all that was accepted before they were sent. If
    `topics.FOLLOWS` lists the stage, it reads the topics named there, and `models` is filled if
    they include the models. Anything new on them then gives each partition a step, in which
    `changes` tells what to reconsider.
    """

    def __init__(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        super().__init__(kafka, redis_client)
        self.catalog_replica = CatalogReplica(self.settings)
        self.catalog = self.catalog_replica.catalog
        self.models = self.catalog_replica.models
        self.catalog_log = self.catalog_replica.catalog_log
        self._topics = self.followed_topics()
        # By followed partition, each change with the offset of the message that made it.
        self._changes: dict[PartitionId, list[tuple[int, InputChange]]] = defaultdict(list)
        starts = {
            partition_id: self.start_of(partition_id)
            for partition_id in kafka.partition_ids(self._topics)
        }
        self.reader = PartitionReader(kafka, starts)

    def followed_topics(self) -> tuple[str, ...]:
        """The topics to follow. It is called once, from `__init__`."""
        return topics.FOLLOWS.get(self.name, (topics.CATALOG_LOG,))

    def start_of(self, partition_id: PartitionId) -> int:
        """The offset from which to read a followed partition. It is called from `__init__`."""
        return 0

    def receive(self, partition_id: PartitionId, value: bytes) -> list[InputChange]:
        """Takes in one followed message, in memory, and returns what that has changed."""
        return self.catalog_replica.receive(partition_id.topic, value)

    def follow(self, to_the_end: bool) -> None:
        reader = self.reader
        arrivals = (
            reader.read_to(self.kafka.end_offsets(self._topics)) if to_the_end else reader.read()
        )
        for partition_id, offset, value in arrivals:
            changes = self.receive(partition_id, value)
            if self.name in topics.FOLLOWS:
                self._changes[partition_id] += [(offset, change) for change in changes]

    def followed(self) -> dict[str, int]:
        if self.name not in topics.FOLLOWS:
            return {}
        return {str(partition_id): offset for partition_id, offset in self.reader.positions.items()}

    def changes(self, step: Step) -> list[InputChange]:
        """What has changed since this partition's last step, whichever worker took that."""
        return [
            change
            for partition_id in self._changes
            for change in self.changes_from(partition_id, step.followed.get(str(partition_id), 0))
        ]

    def changes_from(self, partition_id: PartitionId, offset: int) -> list[InputChange]:
        """What the messages of a followed partition have changed, from this offset on."""
        changes = self._changes.get(partition_id, [])
        first = bisect_left(changes, offset, key=itemgetter(0))
        return [change for _, change in changes[first:]]

    def forget_changes(self) -> None:
        """For a stage with one partition, which never needs the same change twice."""
        self._changes.clear()

    def close(self) -> None:
        self.reader.close()
