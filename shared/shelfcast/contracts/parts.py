"""Cutting long messages to fit Kafka's default size limit, and joining them again."""

from collections.abc import Hashable
from typing import Generic, TypeVar

import msgspec
from msgspec.structs import replace

from shelfcast.contracts.messages import Revised

MAX_BYTES = 900_000

M = TypeVar("M", bound=Revised)


def split(message: Revised) -> list[bytes]:
    """The message as JSON, in as few equal parts as fit."""
    encoded = [msgspec.json.encode(message)]
    lines = message.lines
    while (longest := max(map(len, encoded))) > MAX_BYTES:
        size = max(len(lines) * MAX_BYTES // (len(encoded) * longest) * 9 // 10, 1)
        pieces = [lines[start : start + size] for start in range(0, len(lines), size)]
        encoded = [
            msgspec.json.encode(replace(message, part=part, parts=len(pieces), lines=piece))
            for part, piece in enumerate(pieces, 1)
        ]
    return encoded


class Joiner(Generic[M]):
    """Collects parts until a message is whole. Parts may repeat."""

    def __init__(self) -> None:
        self._waiting: dict[Hashable, dict[int, M]] = {}

    @property
    def is_idle(self) -> bool:
        return not self._waiting

    def add(self, subject: str, message: M) -> M | None:
        if message.parts == 1:
            return message
        key = (subject, message.period, message.revision)
        parts = self._waiting.setdefault(key, {})
        parts[message.part] = message
        if len(parts) < message.parts:
            return None
        del self._waiting[key]
        lines = [line for part in sorted(parts) for line in parts[part].lines]
        return replace(message, part=1, parts=1, lines=lines)
