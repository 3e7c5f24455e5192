"""Plans and master data, once accepted. Every worker reads them in the one order of this topic."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import msgspec
import xxhash
from msgspec import Struct

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import DECODERS
from shelfcast.contracts.parts import MAX_BYTES, PartBuffer, cut, halved_to_fit
from shelfcast.engine.catalog import Catalog, InputChange
from shelfcast.engine.catalog.planner_inputs import EstimateSplit
from shelfcast.engine.catalog.saved_catalog import SavedCatalog
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.records import OutgoingRecord

SPLITS = "spreads"  # stands for a topic in batches of `EstimateSplit`, which no client sends

_LONGEST_RECORD = MAX_BYTES + 1000  # with room around a piece, so that none is cut again

_DECODERS: dict[str, msgspec.json.Decoder[Any]] = {
    **DECODERS,
    SPLITS: msgspec.json.Decoder(EstimateSplit),
}


class BatchPiece(Struct):
    """A piece of an encoded `CatalogBatch` whose one event is too long for a message."""

    digest: int  # of the whole, since the gate's pieces and the totals' may come in turns
    part: int
    parts: int
    content: bytes


class CatalogBatch(Struct):
    """One message of the catalog log: accepted events from one input topic, as they were sent."""

    topic: str
    events: list[tuple[int, bytes]]  # each with its offset in that topic, or -1 if it has none
    # A message with one of these has neither topic nor events.
    piece: BatchPiece | None = None
    settled_before: int | None = None  # earlier periods can be revised no more
    offsets_restart: bool = False  # a backup was restored, so later events have other offsets

    def record(self) -> OutgoingRecord:
        return OutgoingRecord(topics.CATALOG_LOG, None, Codec().encode(self))


class SavedCatalogLog(Struct):
    """What a `CatalogLog` has made of the messages up to some offset."""

    catalog: SavedCatalog
    applied: dict[str, int]
    waiting_pieces: dict[int, dict[int, bytes]]


def catalog_records(topic: str, events: list[tuple[int, bytes]]) -> Iterator[OutgoingRecord]:
    """The events as batches that each fit in a message."""
    batches = halved_to_fit(
        len(events), lambda some: Codec().encode(CatalogBatch(topic, events[some]))
    )
    return in_pieces(OutgoingRecord(topics.CATALOG_LOG, None, batch) for batch in batches)


def in_pieces(records: Iterable[OutgoingRecord]) -> Iterator[OutgoingRecord]:
    """The records, with any of the catalog log that is too long for a message cut into pieces."""
    for record in records:
        if record.topic != topics.CATALOG_LOG or len(record.value) <= _LONGEST_RECORD:
            yield record
            continue
        digest = xxhash.xxh3_64_intdigest(record.value)
        contents = cut(record.value)
        for part, content in enumerate(contents, 1):
            batch = CatalogBatch("", [], BatchPiece(digest, part, len(contents), content))
            yield record._replace(value=Codec().encode(batch, compress=False))


class CatalogLog:
    """Applies the catalog log's messages to a catalog.

    A batch may have been published twice. So an event is skipped unless its offset is past the last
    one from its topic, and a repeat cannot undo a later event. One without an offset always counts.
    """

    def __init__(
        self, catalog: Catalog, on_settled: Callable[[int], None] = lambda _: None
    ) -> None:
        """`on_settled` is given the `settled_before` of each message that has one."""
        self.catalog = catalog
        self.applied: dict[str, int] = {}  # by topic, the offset of the last event
        self._pieces = PartBuffer[bytes]()
        self._on_settled = on_settled

    def read(self, value: bytes) -> list[InputChange]:
        """Applies one batch, and returns what it has changed."""
        batch = Codec().decode(CatalogBatch, value)
        if piece := batch.piece:
            contents = self._pieces.add(piece.digest, piece.part, piece.parts, piece.content)
            return self.read(b"".join(contents)) if contents else []
        if batch.settled_before is not None:
            self._on_settled(batch.settled_before)
        if batch.offsets_restart:
            self.applied.clear()
        changes = []
        for offset, payload in batch.events:
            if offset < 0 or offset > self.applied.get(batch.topic, -1):
                self.applied[batch.topic] = offset
                event = _DECODERS[batch.topic].decode(payload)
                if change := self.catalog.apply(event):
                    changes.append(change)
        return changes

    def saved(self) -> SavedCatalogLog:
        return SavedCatalogLog(SavedCatalog.of(self.catalog), self.applied, self._pieces.waiting)

    def restore(self, saved: SavedCatalogLog) -> None:
        saved.catalog.restore_to(self.catalog)
        self.applied = saved.applied
        self._pieces.waiting = saved.waiting_pieces
