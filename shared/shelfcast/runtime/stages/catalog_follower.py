"""Keeps a copy of the catalog up to date on demand, from the latest snapshot and the log."""

from collections.abc import Sequence

from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.kafka.topic_follower import TopicFollower
from shelfcast.runtime.snapshots.snapshot_log import SnapshotLog
from shelfcast.runtime.stages.catalog_replica import CatalogReplica


class CatalogFollower(TopicFollower):
    """Read `replica` inside `caught_up`. It is replaced whenever a snapshot is further along."""

    def __init__(self, kafka: KafkaClient, topics: Sequence[str]) -> None:
        super().__init__(kafka, topics, self._receive_in_replica)
        self.replica = CatalogReplica(kafka.settings)
        self.recodings = 0  # how often SKUs may have come to count under other codes
        self._snapshot_log = SnapshotLog(kafka)

    def _catch_up(self) -> None:
        snapshot = self._snapshot_log.latest()
        snapshot.check_complete()
        if any(
            self._positions.get(PartitionId(topic, 0), 0) < snapshot.positions.get(topic, 0)
            for topic in self._topics
        ):
            self._close()
            replica = CatalogReplica(self._kafka.settings)
            self._positions = replica.load(self._snapshot_log, snapshot, self._topics)
            self.replica = replica
            self.recodings += 1
        super()._catch_up()

    def _receive_in_replica(self, topic: str, value: bytes) -> None:
        self.recodings += any(change.recoded for change in self.replica.receive(topic, value))
