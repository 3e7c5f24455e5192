"""Cutting long messages to fit Kafka's default size limit, and joining them again."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, Generic, TypeVar

from msgspec.structs import replace

from shelfcast.contracts.encoding import to_json
from shelfcast.contracts.messages import Revised

MAX_BYTES = 900_000

M = TypeVar("M", bound=Revised)
Part = TypeVar("Part")


def split(message: Revised) -> list[bytes]:
    """The message as JSON, in as few equal parts as fit."""
    encoded = [to_json(message)]
    lines = message.lines
    while (longest := max(map(len, encoded))) > MAX_BYTES and len(encoded) < len(lines):
        lines_that_fit = len(lines) * MAX_BYTES // (len(encoded) * longest)
        size = max(lines_that_fit * 9 // 10, 1)  # a tenth to spare, since lines differ in length
        pieces = [lines[start : start + size] for start in range(0, len(lines), size)]
        encoded = [
            to_json(replace(message, part=part, parts=len(pieces), lines=piece))
            for part, piece in enumerate(pieces, 1)
        ]
    return encoded


def halved_to_fit(count: int, encode: Callable[[slice], bytes], first: int = 0) -> Iterator[bytes]:
    """So many items as batches, halved until each fits in a message or holds only one."""
    if not count:
        return
    value = encode(slice(first, first + count))
    if len(value) <= MAX_BYTES or count == 1:
        yield value
    else:
        yield from halved_to_fit(count // 2, encode, first)
        yield from halved_to_fit(count - count // 2, encode, first + count // 2)


def cut(content: bytes) -> list[bytes]:
    """Pieces that each fit in a message."""
    return [content[at : at + MAX_BYTES] for at in range(0, len(content), MAX_BYTES)]


def in_order(parts: Mapping[int, Part], expected: int) -> list[Part] | None:
    """The parts in order of their numbers, or None while fewer than `expected` have come."""
    if len(parts) < expected:
        return None
    return [parts[number] for number in sorted(parts)]


def join(parts: Sequence[M]) -> M:
    """The message that `split` cut into these parts, which are in order."""
    if len(parts) == 1:
        return parts[0]
    return replace(parts[0], parts=1, lines=[line for part in parts for line in part.lines])


class PartBuffer(Generic[Part]):
    """Holds the parts of messages in memory until all of a message's parts have come.

    Parts may come in any order, and may repeat. A reader that must keep waiting parts elsewhere,
    such as in Redis, calls `in_order` on its own storage instead.
    """

    def __init__(self) -> None:
        self.waiting: dict[Any, dict[int, Part]] = {}  # by message, and then by number

    @property
    def is_empty(self) -> bool:
        return not self.waiting

    def add(self, message: Hashable, number: int, expected: int, part: Part) -> list[Part] | None:
        """Takes part `number` of a message. Returns all its parts in order, if this is the last."""
        parts = self.waiting.setdefault(message, {})
        parts[number] = part
        if complete := in_order(parts, expected):
            del self.waiting[message]
        return complete

    def clear(self) -> None:
        self.waiting.clear()


class MessageJoiner(Generic[M]):
    """Turns the parts on a public topic back into whole messages, as they are read.

    The client, the history files and replays each keep one per topic. Parts belong together when
    they have the same subject, period and revision.
    """

    def __init__(self) -> None:
        self._parts = PartBuffer[M]()

    @property
    def is_idle(self) -> bool:
        """Whether no message is waiting for more parts."""
        return self._parts.is_empty

    def add(self, subject: str, part: M) -> M | None:
        """Returns the whole message, if this part completes it."""
        message = subject, part.period, part.revision
        parts = self._parts.add(message, part.part, part.parts, part)
        return join(parts) if parts else None
