"""Takes a snapshot of every stage's state and of the catalog, while the services go on."""

import math
import time
from statistics import median_low

from shelfcast.contracts import topics
from shelfcast.engine.store import get_one
from shelfcast.engine.watermarks import Watermarks
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import scan
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.recovery.committed_offsets import committed_progress, is_behind
from shelfcast.runtime.recovery.topic_identity import check_recorded_identity
from shelfcast.runtime.redis.partition_copy import PartitionCopier
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.snapshots.snapshot import REPLICATED_TOPICS, Snapshot, state_name
from shelfcast.runtime.snapshots.snapshot_log import SnapshotLog
from shelfcast.runtime.stages.catalog_log import CatalogBatch
from shelfcast.runtime.stages.catalog_replica import CatalogReplica
from shelfcast.runtime.stages.state_reader import StateReader

_DAYS_SHOWN = 90  # for which orders are kept, and the console shows them beside their supply


def take_snapshot(kafka: KafkaClient, redis_client: RedisClient) -> Snapshot:
    """Adds a snapshot to Kafka, which then has that one and the one before.

    It also tells every catalog which periods are settled. Raises `Unreachable` while Redis lacks
    commits, or if a partition changes hands.
    """
    check_recorded_identity(kafka, redis_client)
    log = SnapshotLog(kafka)
    previous = log.latest()
    previous.check_complete()
    log.delete_all_but(1)
    snapshot = Snapshot(time.time(), revision_floors=previous.revision_floors)
    _add_state(kafka, redis_client, log, previous, snapshot)
    settled_before = _settled_before(kafka, redis_client)
    for topic in REPLICATED_TOPICS:
        _add_replica(kafka, log, previous, snapshot, topic, settled_before)
    log.add(snapshot)
    if settled_before is not None:
        kafka.publish([CatalogBatch("", [], settled_before=settled_before).record()])
    return snapshot


def _add_state(
    kafka: KafkaClient,
    redis_client: RedisClient,
    log: SnapshotLog,
    previous: Snapshot,
    snapshot: Snapshot,
) -> None:
    committed = {stage: committed_progress(kafka, stage) for stage in topics.STAGES}

    def check_current(stage: str, partition_id: PartitionId, progress: Progress) -> None:
        has_lost_commits = is_behind(progress, committed[stage].get(partition_id, Progress(0)))
        if has_lost_commits or previous.is_ahead_of(stage, partition_id, progress):
            raise Unreachable(f"`{stage}` has yet to rebuild {partition_id}")

    partitions = kafka.stage_partitions()
    published = redis_client.published_progress(partitions)
    for partition, progress in zip(partitions, published, strict=True):
        check_current(*partition, progress)  # before any page is written in vain
    tags = {partition: redis_client.tag(*partition) for partition in partitions}
    with PartitionCopier(redis_client, tags.values()) as copier:
        for partition, tag in tags.items():
            name = state_name(*partition)
            pages = (Codec().encode(page, compress=False) for page in copier.pages(tag))
            snapshot.sections[name] = log.write(pages)
            snapshot.progress[name] = copier.progress[tag]
            check_current(*partition, copier.progress[tag])


def _add_replica(
    kafka: KafkaClient,
    log: SnapshotLog,
    previous: Snapshot,
    snapshot: Snapshot,
    topic: str,
    settled_before: int | None,
) -> None:
    """Brings the topic's part of the catalog from the previous snapshot up to the new one's state.

    It stops where the slowest partition stands, so that each can go on from its own point.
    """
    partition_id = PartitionId(topic, 0)
    followed = [
        snapshot.progress_of(stage, own).followed.get(str(partition_id), 0)
        for stage, own in kafka.stage_partitions()
        if topic in topics.FOLLOWS.get(stage, ())
    ]
    start = previous.positions.get(topic, 0)
    end = max(start, min([kafka.end_offsets([topic])[partition_id], *followed]))
    replica = CatalogReplica(kafka.settings)
    replica.load(log, previous, [topic])
    for message in scan(kafka, partition_id, start, end):
        replica.receive(topic, message.value() or b"")
    for name, page in replica.sections(topic, settled_before):
        snapshot.sections[name] = log.write([page])
    snapshot.positions[topic] = end


def _settled_before(kafka: KafkaClient, redis_client: RedisClient) -> int | None:
    """The first period that a correction may still replay, or whose orders are still shown.

    It goes by the middle sale point, since some have closed for good and one may be far ahead.
    """
    watermarks = get_one(StateReader(kafka, redis_client).store("totals"), Watermarks)
    if not (watermarks and watermarks.ended):
        return None
    settings = kafka.settings
    shown = math.ceil(_DAYS_SHOWN / 365 * settings.calendar.per_year)
    return median_low(watermarks.ended.values()) - max(2 * settings.correction_window + 2, shown)
