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

SPLITS = "spreads"  # stands for a topic in batches of `EstimateSplit`, which no client sends

_DECODERS: dict[str, msgspec.json.Decoder[Any]] = {
    **DECODERS,
    SPLITS: msgspec.json.Decoder(EstimateSplit),
}


class CatalogBatch(Struct):
    """One message of the catalog log: accepted events from one input topic, as they were sent."""

    topic: str
    events: list[tuple[int, bytes]]  # each with its offset in that topic, or -1 if it has none


def catalog_records(topic: str, events: list[tuple[int, bytes]]) -> Iterator[OutgoingRecord]:
    """The events as batches, halved until each fits in a message."""
    if not events:
        return
    value = Codec().encode(CatalogBatch(topic, events))
    if len(value) <= MAX_BYTES or len(events) == 1:
        yield OutgoingRecord(topics.CATALOG_LOG, None, value)
    else:
        half = len(events) // 2
        yield from catalog_records(topic, events[:half])
        yield from catalog_records(topic, events[half:])


class CatalogLog:
    """Applies the catalog log's messages to a catalog.

    A batch may have been published twice. So an event is skipped unless its offset is past the last
    one from its topic, and a repeat cannot undo a later event. One without an offset always counts.
    """

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.applied: dict[str, int] = {}  # by topic, the offset of the last event

    def read(self, value: bytes) -> list[InputChange]:
        """Applies one batch, and returns what it has changed."""
        batch = Codec().decode(CatalogBatch, value)
        changes = []
        for offset, payload in batch.events:
            if offset < 0 or offset > self.applied.get(batch.topic, -1):
                self.applied[batch.topic] = offset
                event = _DECODERS[batch.topic].decode(payload)
                if change := self.catalog.apply(event):
                    changes.append(change)
        return changes
