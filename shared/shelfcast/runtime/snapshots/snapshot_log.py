"""Keeps snapshots in Kafka, where every worker can read them.

All contents are pages on one topic, each cut into as many messages as it needs. A snapshot counts
once a second topic has a message that says where its table of contents is. So one that was
interrupted is never read, and is deleted with the other old pages.
"""

import secrets
from collections.abc import Iterable, Iterator

from shelfcast.contracts import topics
from shelfcast.contracts.parts import cut
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import scan
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.snapshots.snapshot import Section, Snapshot

INDEX = PartitionId(topics.SNAPSHOTS, 0)
PAGES = PartitionId(topics.SNAPSHOT_PAGES, 0)

# The first byte of a message says whether it ends its page.
_MORE = b"+"
_LAST = b"."


class SnapshotLog:
    """Reads and writes snapshots. It remembers the latest, so that asking again costs little."""

    def __init__(self, kafka: KafkaClient) -> None:
        self._kafka = kafka
        self._latest = Snapshot()
        self._index_end = 0

    def latest(self) -> Snapshot:
        """An empty one, if there is none."""
        end = self._end(INDEX)
        if end != self._index_end:
            self._latest = next((snapshot for _, snapshot in self._before(end, 1)), Snapshot())
            self._index_end = end
        return self._latest

    def last(self, count: int) -> list[Snapshot]:
        """Up to so many, the oldest first."""
        return [snapshot for _, snapshot in self._before(self._end(INDEX), count)]

    def delete_all_but(self, count: int) -> None:
        """Frees the space of older snapshots, and of those that were never completed."""
        end = self._end(INDEX)
        if kept := list(self._before(end, count)):
            first_page = min(
                section.first
                for contents, snapshot in kept
                for section in (contents, *snapshot.sections.values())
            )
            self._kafka.delete_before({INDEX: end - len(kept), PAGES: first_page})

    def add(self, snapshot: Snapshot) -> None:
        """Makes it the latest. Its sections must have been written."""
        contents = self.write([Codec().encode(snapshot)])
        self._kafka.publish([OutgoingRecord(topics.SNAPSHOTS, None, Codec().encode(contents))])

    def write(self, pages: Iterable[bytes]) -> Section:
        key = secrets.token_hex(8)
        first = self._end(PAGES)
        count = 0
        for page in pages:
            *pieces, last_piece = cut(page)
            values = [*(_MORE + piece for piece in pieces), _LAST + last_piece]
            self._kafka.publish(OutgoingRecord(PAGES.topic, key, value) for value in values)
            count += 1
        return Section(key, first, self._end(PAGES) if count else first, count)

    def read(self, section: Section | None) -> Iterator[bytes]:
        """The pages of a section. One that a snapshot lacks has none."""
        if section is None:
            return
        pieces = []
        count = 0
        for message in scan(self._kafka, PAGES, section.first, section.end):
            value = message.value() or b""
            if message.key() == section.key.encode():
                pieces.append(value[1:])
                if value.startswith(_LAST):
                    yield b"".join(pieces)
                    pieces = []
                    count += 1
        if count != section.pages:
            raise ShelfcastError(
                f"{self._kafka.prefix}{PAGES.topic} lacks pages of the latest snapshot, from "
                f"offset {section.first:,}. Restore the topic, or a backup."
            )

    def _before(self, end: int, count: int) -> Iterator[tuple[Section, Snapshot]]:
        """The last snapshots, each after the section that holds its table of contents."""
        start = max(end - count, self._kafka.beginning(INDEX))
        for message in scan(self._kafka, INDEX, start, end):
            contents = Codec().decode(Section, message.value() or b"")
            # Its pages may have been deleted a little before this message is.
            if contents.first >= self._kafka.beginning(PAGES):
                (page,) = self.read(contents)
                yield contents, Codec().decode(Snapshot, page)

    def _end(self, partition_id: PartitionId) -> int:
        return self._kafka.end_offsets([partition_id.topic])[partition_id]
