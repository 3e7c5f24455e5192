"""Makes the state in Redis again from what Kafka holds.

Workers do this by themselves for the partitions that they own. Here it is done for the stages that
have no worker, and waited for where they have.
"""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from redis.client import Pipeline

from shelfcast.contracts import topics
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.recovery.committed_offsets import lost_progress
from shelfcast.runtime.recovery.partition_recovery import recovered_lease
from shelfcast.runtime.recovery.topic_identity import check_topic_identity, forget_identities
from shelfcast.runtime.redis.lease import Fenced
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.redis.redis_client import RedisClient, node_holding
from shelfcast.runtime.snapshots.snapshot import Snapshot
from shelfcast.runtime.snapshots.snapshot_log import SnapshotLog
from shelfcast.runtime.stages.stage import Stage

_PAUSE = 0.5  # seconds between looks at what workers are rebuilding


def set_snapshots_aside(kafka: KafkaClient) -> Snapshot:
    """Has a rebuild begin with the log's first message, if Kafka still has all of the log.

    A snapshot is a copy of Redis, and deserves no more trust. Returns the one to begin with.
    """
    log = SnapshotLog(kafka)
    snapshot = log.latest()
    beginnings = kafka.beginning_offsets(kafka.partition_ids(topics.STATE_SOURCES))
    if snapshot.taken and not any(beginnings.values()):
        log.add(Snapshot())
    return log.latest()


def discard(kafka: KafkaClient, redis_client: RedisClient) -> None:
    """Deletes all state, a whole partition at a time, so workers may be running."""

    def delete(tag: bytes, transaction: Pipeline) -> None:
        keys = list(node_holding(redis_client.connection, tag).scan_iter(tag + b"?*", 10_000))
        transaction.multi()
        transaction.unlink(tag, *keys)

    for partition in kafka.stage_partitions():
        tag = redis_client.tag(*partition)
        # The transaction watches the tag. Every commit changes it, and then this starts over.
        node_holding(redis_client.connection, tag).transaction(partial(delete, tag), tag)
    forget_identities(redis_client)


def rebuild(
    kafka: KafkaClient,
    redis_client: RedisClient,
    stages: Sequence[type[Stage]],
    say: Callable[[str], None],
) -> int:
    """Returns once Redis has all that it had lost, with the number of partitions restored."""
    check_topic_identity(kafka, redis_client)
    log = SnapshotLog(kafka)
    log.latest().check_complete()
    count = 0
    for stage in stages:
        if behind := _behind(kafka, redis_client, log, stage.name):
            count += len(behind)
            say(f"{stage.name}: rebuilding {', '.join(map(str, sorted(behind)))}")
        while behind:
            if kafka.members([stage.name])[stage.name]:
                time.sleep(_PAUSE)
            else:
                partition_id, committed = behind.popitem()
                never_stop = threading.Event()
                with suppress(Fenced):  # a worker has come and taken over
                    recovered_lease(
                        stage, kafka, redis_client, log, partition_id, committed, never_stop
                    )
            behind = _behind(kafka, redis_client, log, stage.name)
    return count


def _behind(
    kafka: KafkaClient, redis_client: RedisClient, log: SnapshotLog, stage: str
) -> dict[PartitionId, Progress | None]:
    """The partitions that are behind the snapshot or their committed progress, with the latter."""
    lost = lost_progress(kafka, redis_client, stage)
    snapshot = log.latest()
    partitions = [(stage, each) for each in kafka.partition_ids(topics.STAGES[stage])]
    published = redis_client.published_progress(partitions)
    return {
        partition_id: lost.get(partition_id)
        for (_, partition_id), progress in zip(partitions, published, strict=True)
        if partition_id in lost or snapshot.is_ahead_of(stage, partition_id, progress)
    }
