"""Deletes old messages, but never one that a stage, a rebuild or the history files may need.

Shelfcast does this itself, because a broker's retention goes by age alone. If a service or the
snapshots stand still, the log therefore grows, and nothing is lost.
"""

from collections.abc import Mapping

from shelfcast.contracts import topics
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.snapshots.snapshot_log import INDEX, PAGES, SnapshotLog

_LEFT_ALONE = {INDEX.topic, PAGES.topic, *topics.ACCESS, *topics.CONNECTOR}
_STUDIES_KEPT = 20  # messages of each topic; a study is published again only if it has changed


def delete_old_messages(kafka: KafkaClient, before: float, archived: Mapping[str, int]) -> None:
    """Deletes what came before this time, in seconds since the epoch, and is needed no more.

    `archived` is how far the history files have copied each partition. The last snapshot but one
    counts too, since a worker may still be reading on from it.
    """
    snapshots = SnapshotLog(kafka).last(2)
    if not snapshots:
        return
    ends = kafka.end_offsets(set(topics.ALL) - _LEFT_ALONE)
    first_kept = {}
    for partition_id, first_young in kafka.offsets_at(list(ends), int(before * 1000)).items():
        limits = [first_young, *(snapshot.first_needed(partition_id) for snapshot in snapshots)]
        if partition_id.topic in topics.ARCHIVED:
            limits.append(archived.get(str(partition_id), 0))
        if partition_id.topic in topics.STUDIES:
            limits.append(ends[partition_id] - _STUDIES_KEPT)
        first_kept[partition_id] = min(limit for limit in limits if limit is not None)
    kafka.delete_before(first_kept)
