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
    """A stage that needs the catalog. If `topics.FOLLOWS` lists it, changes wake it too."""

    def __init__(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        super().__init__(kafka, redis_client)
        self.catalog_replica = known = CatalogReplica(self.settings)
        self.catalog, self.models, self.catalog_log = known.catalog, known.models, known.catalog_log
        self._topics = self.reads()
        self._changes: dict[PartitionId, list[tuple[int, InputChange]]] = defaultdict(list)
        self.reader = PartitionReader(
            kafka, {s: self.start_of(s) for s in kafka.partition_ids(self._topics)}
        )

    def reads(self) -> tuple[str, ...]:
        return topics.FOLLOWS.get(self.name, (topics.CATALOG_LOG,))

    def start_of(self, partition_id: PartitionId) -> int:
        return 0

    def receive(self, partition_id: PartitionId, value: bytes) -> list[InputChange]:
        """Takes in one followed message."""
        return self.catalog_replica.receive(partition_id.topic, value)

    def follow(self, to_the_end: bool) -> None:
        reader = self.reader
        arrivals = reader.read_to(self.kafka.ends(self._topics)) if to_the_end else reader.read()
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
        changes = self._changes.get(partition_id, [])
        return [change for _, change in changes[bisect_left(changes, offset, key=itemgetter(0)) :]]

    def forget_changes(self) -> None:
        """For a stage with one partition, which never needs the same change twice."""
        self._changes.clear()

    def close(self) -> None:
        self.reader.close()
