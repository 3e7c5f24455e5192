"""Puts a backup into a stack that has had no events.

The backup's messages get new offsets there, so every offset in its snapshot is moved to match.
Services may be running. They stand still from the moment that a placeholder is the latest snapshot,
and go on from the backup's once that has taken its place.
"""

import time
import zipfile
from contextlib import closing

from msgspec.structs import replace

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.history.archive import Archive, ArchiveIndex
from shelfcast.operations import backup_file, rebuilding
from shelfcast.operations.backup_file import BackupContents, LogPage
from shelfcast.operations.lost_messages import lost_history
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.snapshots.snapshot import Snapshot, state_name
from shelfcast.runtime.snapshots.snapshot_log import SnapshotLog
from shelfcast.runtime.stages.catalog_log import CatalogBatch
from shelfcast.settings import Settings

_LONGEST_STOP = 60  # seconds for the workers to notice the placeholder and leave their groups
_PAUSE = 0.2  # seconds between looks at them
_ELSEWHERE = "Restore under another SHELFCAST_PREFIX, or into a new stack. Nothing was changed."
_BETWEEN_STAGES = {*topics.STATE_SOURCES, topics.OPEN_PERIODS, topics.REPLANS} - {*topics.INPUTS}


def create_topics(settings: Settings, contents: BackupContents) -> None:
    """With the backup's partition counts, whatever the settings say."""
    if contents.calendar != str(settings.calendar):
        raise ShelfcastError(
            f"the backup has periods of a {contents.calendar}; the settings say "
            f"{settings.calendar}. Give the new stack the old one's settings."
        )
    KafkaClient(settings).prepare(contents.partitions)


def restore(
    kafka: KafkaClient,
    redis_client: RedisClient,
    archive: zipfile.ZipFile,
    contents: BackupContents,
) -> None:
    """Afterwards Redis is empty, and is rebuilt as after any loss. It can be run again."""
    log = SnapshotLog(kafka)
    _check_room(kafka, log, contents)
    log.add(Snapshot(is_placeholder=True))
    _await_no_workers(kafka)
    rebuilding.discard(kafka, redis_client)
    _forget_committed_offsets(kafka)

    bases = _begin_after_a_gap(kafka)

    def place(name: str, offset: int) -> int:
        return bases.get(name, 0) + offset

    _publish_log(kafka, archive, contents)
    archived = {
        str(each): place(str(each), contents.archived.get(str(each), 0))
        for each in kafka.partition_ids(topics.ARCHIVED)
    }
    origin = kafka.identity("observations")
    _write_history(
        kafka.settings, archive, replace(contents.history, origin=origin, positions=archived)
    )
    sections = {
        name: log.write(
            archive.read(backup_file.snapshot_member(section, page))
            for page in range(section.pages)
        )
        for name, section in contents.snapshot.sections.items()
    }
    # A stage that is newer than the backup begins after the gap too.
    progress = {
        state_name(*partition): contents.snapshot.progress_of(*partition)
        for partition in kafka.stage_partitions()
    }
    log.add(replace(contents.snapshot, progress=progress, sections=sections).moved(place))


def restore_lost_history(
    kafka: KafkaClient, archive: zipfile.ZipFile, contents: BackupContents
) -> bool:
    """Brings back the history files alone. Returns False if Kafka has all that they lack."""
    if contents.history.origin != kafka.identity("observations"):
        raise ShelfcastError("the backup is of another stack, so its history files do not fit.")
    is_lost = bool(lost_history(kafka))
    if is_lost:
        _write_history(kafka.settings, archive, contents.history)
    return is_lost


def _write_history(settings: Settings, archive: zipfile.ZipFile, index: ArchiveIndex) -> None:
    files = (
        (file.name, archive.read(backup_file.history_member(file.name))) for file in index.files
    )
    Archive(settings).replace_with(index, files)


def _check_room(kafka: KafkaClient, log: SnapshotLog, contents: BackupContents) -> None:
    for topic, count in contents.partitions.items():
        here = kafka.partitions[topic]
        if here < count or (topic in _BETWEEN_STAGES and here > count):
            raise ShelfcastError(
                f"topic {kafka.prefix}{topic} has {here} partitions, and the backup's had {count}. "
                f"{_ELSEWHERE}"
            )
    latest = log.latest()
    if latest.is_placeholder:  # an earlier try was interrupted
        return
    # Two histories of users cannot be merged, since each record builds on those before it.
    has_users = contents.log_pages.get(f"{topics.USERS}/0")
    ends = kafka.end_offsets([*topics.INPUTS, topics.USERS] if has_users else topics.INPUTS)
    used = [each for each, end in ends.items() if end]
    if used or latest.taken:
        has = f"messages on {kafka.prefix}{used[0].topic}" if used else "a snapshot"
        raise ShelfcastError(f"this stack is not empty: it has {has}. {_ELSEWHERE}")


def _await_no_workers(kafka: KafkaClient) -> None:
    deadline = time.monotonic() + _LONGEST_STOP
    while working := [stage for stage, count in kafka.members(topics.STAGES).items() if count]:
        if time.monotonic() > deadline:
            raise Unreachable(f"the workers of {', '.join(working)} have not stopped")
        time.sleep(_PAUSE)


def _forget_committed_offsets(kafka: KafkaClient) -> None:
    """The idle services' progress would pass for commits that Redis has lost."""
    for stage in topics.STAGES:
        if partition_ids := list(kafka.committed(stage)):
            offsets = [kafka.topic_partition(partition_id, 0) for partition_id in partition_ids]
            with closing(kafka.consumer(stage)) as consumer:
                consumer.commit(offsets=offsets, asynchronous=False)


def _begin_after_a_gap(kafka: KafkaClient) -> dict[str, int]:
    """By partition, the offset at which the backup's messages will begin. Those not listed, at 0.

    The log before the backup is missing, and everybody must see that, just as if it had expired.
    So each partition gets a message, which is deleted with all that idle services have written. The
    inputs are left alone, since a sender may have begun to write to them.
    """
    kafka.publish(
        OutgoingRecord(topic, None, b"", partition)
        for topic, partition in kafka.partition_ids(_BETWEEN_STAGES)
    )
    ends = kafka.end_offsets(_BETWEEN_STAGES)
    kafka.delete_before(ends)
    return {str(partition_id): end for partition_id, end in ends.items()}


def _publish_log(kafka: KafkaClient, archive: zipfile.ZipFile, contents: BackupContents) -> None:
    for partition_id in kafka.partition_ids(topics.ALL):
        topic, partition = partition_id
        for page in range(contents.log_pages.get(str(partition_id), 0)):
            stored = archive.read(backup_file.log_member(partition_id, page))
            records = (
                OutgoingRecord(
                    topic, key.decode(errors="replace") if key else None, value, partition
                )
                for key, value in Codec().decode(LogPage, stored)
            )
            kafka.publish(records, compressed=topic in topics.INPUTS)
    kafka.publish([CatalogBatch("", [], offsets_restart=True).record()])
