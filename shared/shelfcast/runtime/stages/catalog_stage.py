"""The base of every stage that needs plans, master data or models."""

from typing import ClassVar

from shelfcast.contracts import topics
from shelfcast.engine.catalog import InputChange
from shelfcast.runtime import metrics
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import PartitionReader
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.stages.catalog_replica import CatalogReplica
from shelfcast.runtime.stages.change_log import ChangeLog
from shelfcast.runtime.stages.stage import Stage, Step


class CatalogStage(Stage):
    """A stage with its own copy of the catalog, which it reads from Kafka outside its group.

    When a step has messages, `catalog` holds all that was accepted before they were sent. If
    `topics.FOLLOWS` lists the stage, it reads the topics named there, and `models` is filled if
    they include the models. Anything new on them then gives each partition a step, in which
    `changes` tells what to reconsider.
    """

    needs_past_plans: ClassVar[bool] = False
    """Whether the catalog must keep the campaigns, drivers and estimates of earlier years."""

    def __init__(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        super().__init__(kafka, redis_client)
        self.catalog_replica = CatalogReplica(self.settings, self.needs_past_plans)
        self.catalog = self.catalog_replica.catalog
        self.models = self.catalog_replica.models
        self.catalog_log = self.catalog_replica.catalog_log
        self._topics = self.followed_topics()
        self._change_log = ChangeLog()
        starts = {
            partition_id: self.start_of(partition_id)
            for partition_id in kafka.partition_ids(self._topics)
        }
        snapshot = self.snapshot_log.latest()
        starts |= self.catalog_replica.load(self.snapshot_log, snapshot, self._topics)
        self.reader = PartitionReader(kafka, starts)

    def followed_topics(self) -> tuple[str, ...]:
        """The topics to follow. It is called once, from `__init__`."""
        return topics.FOLLOWS.get(self.name, (topics.CATALOG_LOG,))

    def start_of(self, partition_id: PartitionId) -> int:
        """Where to read a followed partition that no snapshot has. `__init__` calls it."""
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
                self._change_log.add(str(partition_id), offset, changes)
                if self._change_log.is_long:
                    self._change_log.prune(self._followed_by_all_partitions())
        if self.models.version:
            metrics.MODEL_VERSION.set(self.models.version)
            metrics.MODEL_TIME.set(self.models.published)

    def followed(self) -> dict[str, int]:
        if self.name not in topics.FOLLOWS:
            return {}
        return {str(partition_id): offset for partition_id, offset in self.reader.positions.items()}

    def changes(self, step: Step) -> list[InputChange]:
        """What has changed since this partition's last step, whichever worker took that."""
        return self._change_log.after(step.followed)

    def changes_from(self, partition_id: PartitionId, offset: int) -> list[InputChange]:
        """What the messages of a followed partition have changed, from this offset on.

        It must not lie before the offset of the partition's last step.
        """
        return self._change_log.from_offset(str(partition_id), offset)

    def close(self) -> None:
        self.reader.close()

    def _followed_by_all_partitions(self) -> list[dict[str, int]]:
        """Others' partitions count too, since any of them may come to this worker."""
        partition_ids = self.kafka.partition_ids(topics.STAGES[self.name])
        asked = [(self.name, partition_id) for partition_id in partition_ids]
        return [progress.followed for progress in self.redis_client.published_progress(asked)]
