"""Writes a snapshot, the log after it and the history files into one file."""

import os
import tempfile
import zipfile
from array import array
from bisect import bisect_left
from collections.abc import Iterator
from pathlib import Path

import msgspec
from msgspec.structs import replace

from shelfcast.contracts import topics
from shelfcast.contracts.periods import SECONDS_PER_DAY
from shelfcast.errors import ShelfcastError
from shelfcast.history.archive import Archive, ArchiveIndex
from shelfcast.operations import backup_file
from shelfcast.operations.backup_file import BackupContents, LogPage
from shelfcast.operations.lost_messages import lost_history
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import scan
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.snapshots.snapshot import Snapshot
from shelfcast.runtime.snapshots.snapshot_log import SnapshotLog

_PAGE_BYTES = 4_000_000
_HISTORY_TRIES = 10
_DAYS_OF_RESULTS = 7  # and two periods more, so that the orders in force are among them
_COPIED_WHOLE = (*topics.STUDIES, *topics.ACCESS, "dead-letters")
_NOT_COPIED = ("nowcasts", topics.SNAPSHOTS, topics.SNAPSHOT_PAGES, *topics.CONNECTOR)
_REVISION_MARGIN = 1_000_000


def write_backup(kafka: KafkaClient, snapshot: Snapshot, path: Path) -> None:
    """The file appears whole or not at all, and only its owner may read it."""
    if lost := lost_history(kafka):
        raise ShelfcastError(
            f"{lost[0]}. Run `shelfcast backup` where the refitter's data directory is."
        )
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "wb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                _write_members(kafka, snapshot, archive)
            file.flush()
            os.fsync(descriptor)
        Path(draft).replace(path)
    except OSError as error:
        raise ShelfcastError(f"{error.filename or path}: {error.strerror}") from None
    finally:
        Path(draft).unlink(missing_ok=True)


def _write_members(kafka: KafkaClient, snapshot: Snapshot, archive: zipfile.ZipFile) -> None:
    log = SnapshotLog(kafka)
    for section in snapshot.sections.values():
        for number, page in enumerate(log.read(section)):
            archive.writestr(backup_file.snapshot_member(section, number), page)
    history = _copy_history(kafka, archive)

    # The ends are read last, so the log has all that the state and the files have led to.
    ends = kafka.end_offsets(name for name in topics.ALL if name not in _NOT_COPIED)
    copied = {str(partition_id): array("q") for partition_id in ends}
    log_pages = dict.fromkeys(copied, 0)
    for partition_id, start in _starts(kafka, snapshot, history, list(ends)).items():
        name = str(partition_id)
        for messages in _pages(kafka, partition_id, start, ends[partition_id], copied[name]):
            member = backup_file.log_member(partition_id, log_pages[name])
            archive.writestr(member, Codec().encode(messages))
            log_pages[name] += 1

    def place(name: str, offset: int) -> int:
        return bisect_left(copied[name], offset) if name in copied else offset

    contents = BackupContents(
        format=backup_file.FORMAT,
        calendar=str(kafka.settings.calendar),
        partitions=kafka.partitions,
        snapshot=replace(snapshot.moved(place), revision_floors=_revision_floors(snapshot, ends)),
        log_pages=log_pages,
        archived={name: place(name, offset) for name, offset in history.positions.items()},
        history=history,
    )
    archive.writestr(backup_file.CONTENTS, msgspec.json.encode(contents))


def _copy_history(kafka: KafkaClient, archive: zipfile.ZipFile) -> ArchiveIndex:
    """A file never changes, but the refitter may merge it into another in the meantime."""
    copied = set()
    for _ in range(_HISTORY_TRIES):
        history = Archive(kafka.settings, kafka.identity("observations"))
        try:
            for file in history.index.files:
                if file.name not in copied:
                    content = (history.folder / file.name).read_bytes()
                    archive.writestr(backup_file.history_member(file.name), content)
                    copied.add(file.name)
        except FileNotFoundError as error:
            missing = error.filename
        else:
            return history.index
    raise Unreachable(f"the history file {missing} is missing")


def _starts(
    kafka: KafkaClient, snapshot: Snapshot, history: ArchiveIndex, partition_ids: list[PartitionId]
) -> dict[PartitionId, int]:
    """The first offset to copy of each partition."""
    days = _DAYS_OF_RESULTS + 2 * 365 / kafka.settings.calendar.per_year
    recent = kafka.offsets_at(partition_ids, int((snapshot.taken - days * SECONDS_PER_DAY) * 1000))
    starts = {}
    for partition_id, beginning in kafka.beginning_offsets(partition_ids).items():
        needed = [snapshot.first_needed(partition_id)]
        if partition_id.topic in topics.ARCHIVED:
            needed.append(history.positions.get(str(partition_id), 0))
        if partition_id.topic in _COPIED_WHOLE:
            needed.append(beginning)
        stated = [offset for offset in needed if offset is not None]
        starts[partition_id] = min(stated, default=recent[partition_id])
    return starts


def _pages(
    kafka: KafkaClient, partition_id: PartitionId, start: int, end: int, offsets: "array[int]"
) -> Iterator[LogPage]:
    """Adds each message's offset to `offsets`, since transactions leave gaps between them."""
    page: LogPage = []
    size = 0
    for message in scan(kafka, partition_id, start, end):
        offsets.append(message.offset() or 0)
        page.append((message.key(), message.value() or b""))
        size += len(message)
        if size > _PAGE_BYTES:
            yield page
            page = []
            size = 0
    if page:
        yield page


def _revision_floors(snapshot: Snapshot, ends: dict[PartitionId, int]) -> dict[str, int]:
    """Above all revisions so far, and those that readers may get before the backup is restored."""
    floors = {
        partition_id.topic: snapshot.revision_floors.get(partition_id.topic, 0) + _REVISION_MARGIN
        for partition_id in ends
    }
    for partition_id, end in ends.items():
        floors[partition_id.topic] += 2 * end
    return floors
