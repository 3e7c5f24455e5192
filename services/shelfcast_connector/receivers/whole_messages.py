"""Joins the parts on `internal.outgoing`, so that a receiver gets each message in one piece."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self

import msgspec
import xxhash

from shelfcast.receivers.outgoing import MessageHeading, OutgoingPart


@dataclass(frozen=True)
class WholeMessage:
    """A message for a receiver. Its `id` is the same however often it is published or sent."""

    id: str
    heading: MessageHeading
    published: datetime
    data: dict[str, Any]
    offsets: tuple[int, ...]  # of its parts

    @classmethod
    def of(cls, parts: Sequence[tuple[int, OutgoingPart]]) -> Self:
        """From all of its parts in order, each with its offset."""
        _, first = parts[0]
        contents = [part.content for _, part in parts]
        # The seed tells an exception that has been reopened from its first opening.
        digest = xxhash.xxh3_128_hexdigest(b"".join(contents), seed=first.heading.revision)
        data, *others = map(msgspec.json.decode, contents)
        for other in others:
            data["lines"] += other["lines"]
            data["parts"] = 1
        offsets = tuple(offset for offset, _ in parts)
        return cls(f"msg_{digest}", first.heading, first.published, data, offsets)


class PartJoiner:
    """Joins the parts of one partition, where each message's come in order and may repeat.

    A part whose first has not been seen is dropped. It repeats a message that is done with, or
    belongs to one that was published before the receiver was added.
    """

    def __init__(self) -> None:
        self._begun: dict[MessageHeading, list[tuple[int, OutgoingPart]]] = {}

    def add(self, offset: int, part: OutgoingPart) -> WholeMessage | None:
        """Returns the whole message, if this part completes it."""
        parts = self._begun.get(part.heading, [])
        if part.number != len(parts) + 1:
            return None
        self._begun[part.heading] = parts = [*parts, (offset, part)]
        if len(parts) < part.parts:
            return None
        return WholeMessage.of(self._begun.pop(part.heading))

    def first_needed(self, next_offset: int) -> int:
        """Where a restart must begin, so as to find every part of what is not complete yet."""
        return min((parts[0][0] for parts in self._begun.values()), default=next_offset)
