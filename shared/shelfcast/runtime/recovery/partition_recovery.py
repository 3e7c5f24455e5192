"""Brings a partition's state in Redis up to what Kafka knows that it once was."""

import threading

from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.recovery.committed_offsets import is_behind
from shelfcast.runtime.recovery.state_rebuild import StateRebuild
from shelfcast.runtime.redis.lease import Lease
from shelfcast.runtime.redis.partition_copy import StatePage, put_back
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.snapshots.snapshot import catalog_positions, state_name
from shelfcast.runtime.snapshots.snapshot_log import SnapshotLog
from shelfcast.runtime.stages.stage import Stage


def lease_from_snapshot(
    redis_client: RedisClient, snapshot_log: SnapshotLog, stage: str, partition_id: PartitionId
) -> Lease:
    """Takes out a lease, and loads the latest snapshot if Redis is behind that."""
    lease = Lease(redis_client, stage, partition_id)
    snapshot = snapshot_log.latest()
    if snapshot.is_ahead_of(stage, partition_id, lease.progress or Progress(0)):
        pages = snapshot_log.read(snapshot.sections.get(state_name(stage, partition_id)))
        decoded = (Codec().decode(StatePage, page) for page in pages)
        put_back(redis_client, lease, decoded, snapshot.progress_of(stage, partition_id))
    return lease


def recovered_lease(
    stage_type: type[Stage],
    kafka: KafkaClient,
    redis_client: RedisClient,
    snapshot_log: SnapshotLog,
    partition_id: PartitionId,
    committed: Progress | None,
    stopping: threading.Event,
) -> Lease:
    """A lease on a partition that has a progress, and lacks no commit unless `stopping` is set.

    `committed` is the progress that Kafka has on record. What Redis has lost comes from the latest
    snapshot, and then from the log after it.
    """
    lease = lease_from_snapshot(redis_client, snapshot_log, stage_type.name, partition_id)
    progress = lease.progress or Progress(0)
    if committed and is_behind(progress, committed):
        if not stage_type.stateless:
            rebuild = StateRebuild(stage_type, kafka, redis_client, partition_id, committed)
            rebuild.run(stopping)
            return rebuild.lease
        # Without its other positions, such as the settings, the stage reconsiders everything.
        lease.commit(Progress(committed.offset, catalog_positions(progress)), (), [])
        lease.acknowledge()
    elif lease.progress is None:
        lease.commit(progress, (), [])
    return lease
