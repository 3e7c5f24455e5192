"""Plans and master data, once accepted. Every worker reads them in the one order of this topic."""

from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec import Struct

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import DECODERS
from shelfcast.contracts.parts import MAX_BYTES
from shelfcast.engine.catalog import Catalog, Change
from shelfcast.engine.opinions import Spread
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.log import Outgoing

SPREADS = "spreads"

_DECODERS: dict[str, msgspec.json.Decoder[Any]] = {
    **DECODERS,
    SPREADS: msgspec.json.Decoder(Spread),
}


class Bulletin(Struct):
    topic: str
    events: list[tuple[int, bytes]]  # each with its offset there, or -1


def bulletins(topic: str, events: list[tuple[int, bytes]]) -> Iterator[Outgoing]:
    if not events:
        return
    value = Codec().encode(Bulletin(topic, events))
    if len(value) <= MAX_BYTES or len(events) == 1:
        yield Outgoing(topics.BULLETINS, None, value)
    else:
        yield from bulletins(topic, events[: len(events) // 2])
        yield from bulletins(topic, events[len(events) // 2 :])


class Noticeboard:
    """Applies bulletins to a catalog, each event once."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.applied: dict[str, int] = {}  # by topic, the offset of the last event

    def read(self, value: bytes) -> list[Change]:
        bulletin, changes = Codec().decode(Bulletin, value), []
        for offset, payload in bulletin.events:
            if offset < 0 or offset > self.applied.get(bulletin.topic, -1):
                self.applied[bulletin.topic] = offset
                if change := self.catalog.apply(_DECODERS[bulletin.topic].decode(payload)):
                    changes.append(change)
        return changes
