"""Finds the messages that are still needed, and that Kafka no longer has."""

from collections.abc import Iterator
from dataclasses import dataclass

from msgspec.structs import replace

from shelfcast.contracts import topics
from shelfcast.history.archive import Archive
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.recovery.committed_offsets import committed_progress
from shelfcast.runtime.recovery.partition_recovery import lease_from_snapshot
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.snapshots.snapshot import REPLICATED_TOPICS, Snapshot
from shelfcast.runtime.snapshots.snapshot_log import SnapshotLog

CATALOG = "the catalog"
HISTORY = "the refitter's history"


@dataclass(frozen=True)
class LostMessages:
    """A run of offsets in one partition that Kafka deleted although a reader still needs them.

    The reader is a stage, the `CATALOG` or the `HISTORY`. It stops rather than pass over them.
    `status` reports them, and `rebuild --skip-missing` calls `skip` once an operator has accepted
    the loss.
    """

    reader: str
    partition_id: PartitionId
    first: int
    end: int  # the first offset that Kafka still has

    def __str__(self) -> str:
        return (
            f"{self.reader} needs offsets {self.first:,} to {self.end - 1:,} "
            f"of {self.partition_id}, which are no longer in Kafka"
        )

    def skip(self, kafka: KafkaClient, redis_client: RedisClient) -> None:
        """Moves the reader past the loss. A stage first publishes what its last step still owes."""
        log = SnapshotLog(kafka)
        if self.reader == CATALOG:
            snapshot = log.latest()
            moved = snapshot.positions | {self.partition_id.topic: self.end}
            log.add(replace(snapshot, positions=moved))
        elif self.reader == HISTORY:
            archive = Archive(kafka.settings, kafka.identity("observations"))
            archive.save(archive.index.positions | {str(self.partition_id): self.end})
        else:
            lease = lease_from_snapshot(redis_client, log, self.reader, self.partition_id)
            kafka.publish(lease.unpublished or ())
            followed = lease.progress.followed if lease.progress else {}
            lease.commit(Progress(self.end, followed), (), [])
            lease.acknowledge()


def lost_messages(
    kafka: KafkaClient, redis_client: RedisClient, stateless: set[str], afresh: bool = False
) -> list[LostMessages]:
    """The losses of the catalog and the stages. With `afresh`, those if Redis were empty.

    The `stateless` stages have nothing to rebuild, so they go on from their committed offsets.
    """
    snapshot = SnapshotLog(kafka).latest()
    beginnings = kafka.beginning_offsets(kafka.partition_ids(topics.ALL))
    needs = [
        *((CATALOG, PartitionId(t, 0), snapshot.positions.get(t, 0)) for t in REPLICATED_TOPICS),
        *_needs_of_stages(kafka, redis_client, snapshot, stateless, afresh),
    ]
    return [
        LostMessages(reader, partition_id, first, beginnings[partition_id])
        for reader, partition_id, first in needs
        if first < beginnings[partition_id] and partition_id.topic not in topics.TRANSIENT
    ]


def lost_history(kafka: KafkaClient) -> list[LostMessages]:
    """What the history files in this machine's data directory lack, and Kafka cannot give."""
    copied = Archive(kafka.settings, kafka.identity("observations")).index.positions
    beginnings = kafka.beginning_offsets(kafka.partition_ids(topics.ARCHIVED))
    return [
        LostMessages(HISTORY, partition_id, first, beginning)
        for partition_id, beginning in beginnings.items()
        if (first := copied.get(str(partition_id), 0)) < beginning
    ]


def _needs_of_stages(
    kafka: KafkaClient,
    redis_client: RedisClient,
    snapshot: Snapshot,
    stateless: set[str],
    afresh: bool,
) -> Iterator[tuple[str, PartitionId, int]]:
    """Each stage and partition, with the offset that it would read first."""
    committed = {stage: committed_progress(kafka, stage) for stage in stateless}
    partitions = kafka.stage_partitions()
    published = redis_client.published_progress(partitions)
    for (stage, partition_id), in_redis in zip(partitions, published, strict=True):
        starts = [
            Progress(0) if afresh else in_redis,
            snapshot.progress_of(stage, partition_id),
            committed.get(stage, {}).get(partition_id, Progress(0)),
        ]
        yield stage, partition_id, max(start.offset for start in starts)
