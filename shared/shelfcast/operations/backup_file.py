"""The file that `backup` writes and `restore` reads.

It is a ZIP archive, whose checksums show any damage. `contents.json` is a `BackupContents`, and
the other members are in Shelfcast's binary format or Parquet, so they are compressed already.
"""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec
from msgspec import Struct

from shelfcast.errors import ShelfcastError
from shelfcast.history.archive import ArchiveIndex
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.snapshots.snapshot import Section, Snapshot

FORMAT = 1
CONTENTS = "contents.json"

LogPage = list[tuple[bytes | None, bytes]]  # messages in order, each a key and a value


class BackupContents(Struct, kw_only=True):
    """Its offsets count the messages that the backup has of each partition, from 0."""

    format: int
    calendar: str
    partitions: dict[str, int]  # by topic
    snapshot: Snapshot
    log_pages: dict[str, int]  # how many, by partition
    archived: dict[str, int]  # how far the history files have copied each partition
    history: ArchiveIndex  # as it was, with the offsets of the stack that was backed up


def snapshot_member(section: Section, page: int) -> str:
    return f"snapshot/{section.key}/{page}"


def log_member(partition_id: PartitionId, page: int) -> str:
    return f"log/{partition_id}/{page}"


def history_member(name: str) -> str:
    return f"history/{name}"


@contextmanager
def open_backup(path: Path) -> Iterator[tuple[zipfile.ZipFile, BackupContents]]:
    """Reads all of it first, so that a damaged one is refused before anything has changed."""
    with path.open("rb") as file:
        try:
            archive = zipfile.ZipFile(file)
            contents = _checked_contents(path, archive)
        except (zipfile.BadZipFile, zlib.error, KeyError, TypeError, msgspec.MsgspecError) as error:
            raise ShelfcastError(
                f"{path} is damaged, or is not from `shelfcast backup`: {error}"
            ) from None
        yield archive, contents


def _checked_contents(path: Path, archive: zipfile.ZipFile) -> BackupContents:
    stored = msgspec.json.decode(archive.read(CONTENTS))
    if stored["format"] > FORMAT:
        raise ShelfcastError(
            f"{path} has format {stored['format']}, and this release reads up to {FORMAT}. "
            "Upgrade Shelfcast; nothing was changed."
        )
    if damaged := archive.testzip():
        raise zipfile.BadZipFile(f"the checksum of {damaged} is wrong")
    contents = msgspec.convert(stored, BackupContents)
    for file in contents.history.files:
        if Path(file.name).name != file.name:
            raise zipfile.BadZipFile(f"{file.name!r} is no name of a history file")
    return contents
