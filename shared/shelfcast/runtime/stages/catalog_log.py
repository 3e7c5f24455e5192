"""Plans and master data, once accepted. Every worker reads them in the one order of this topic."""

from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec import Struct

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import DECODERS
from shelfcast.contracts.parts import MAX_BYTES
from shelfcast.engine.catalog import Catalog, InputChange
from shelfcast.engine.catalog.planner_inputs import EstimateSplit
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.records import OutgoingRecord

SPLITS = "spreads"

_DECODERS: dict[str, msgspec.json.Decoder[Any]] = {
    **DECODERS,
    SPLITS: msgspec.json.Decoder(EstimateSplit),
}


class CatalogBatch(Struct):
    topic: str
    events: list[tuple[int, bytes]]  # each with its offset there, or -1


def catalog_records(topic: str, events: list[tuple[int, bytes]]) -> Iterator[OutgoingRecord]:
    if not events:
        return
    value = Codec().encode(CatalogBatch(topic, events))
    if len(value) <= MAX_BYTES or len(events) == 1:
        yield OutgoingRecord(topics.CATALOG_LOG, None, value)
    else:
        yield from catalog_records(topic, events[: len(events) // 2])
        yield from catalog_records(topic, events[len(events) // 2 :])


class CatalogLog:
    """Applies bulletins to a catalog, each event once."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.applied: dict[str, int] = {}  # by topic, the offset of the last event

    def read(self, value: bytes) -> list[InputChange]:
        bulletin, changes = Codec().decode(CatalogBatch, value), []
        for offset, payload in bulletin.events:
            if offset < 0 or offset > self.applied.get(bulletin.topic, -1):
                self.applied[bulletin.topic] = offset
                if change := self.catalog.apply(_DECODERS[bulletin.topic].decode(payload)):
                    changes.append(change)
        return changes
