"""Reads events as JSON: JSON Lines, or one document with an event or a list of them."""

import codecs
from contextlib import suppress
from pathlib import Path

import msgspec

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import UNREADABLE, BadEvent, decode
from shelfcast.contracts.events import Event
from shelfcast.contracts.periods import Calendar
from shelfcast.errors import ShelfcastError

_MOST_ERRORS = 10
# What may come before the first brace: byte order marks, the zeros of UTF-16, and white space.
_LEADING_BYTES = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"


def is_json(file: Path) -> bool:
    """Goes by the name or the first bytes. A pipe cannot be read twice, so it counts as JSON."""
    if file.suffix.lower() in (".jsonl", ".ndjson", ".json") or not file.is_file():
        return True
    with file.open("rb") as opened:
        return opened.read(200).lstrip(_LEADING_BYTES).startswith(b"{")


def split(data: bytes) -> tuple[list[bytes], str]:
    """Each event's JSON, and what to call its place in the input."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell saves text
        try:
            data = data.decode("utf-16").encode()
        except UnicodeDecodeError as error:
            raise ShelfcastError(f"the input is broken UTF-16, at byte {error.start}.") from None
    data = data.removeprefix(codecs.BOM_UTF8)
    with suppress(*UNREADABLE):
        if data.lstrip().startswith(b"["):
            events = msgspec.json.decode(data, type=list[msgspec.Raw]) or [msgspec.Raw(data)]
            return [msgspec.json.format(event, indent=-1) for event in events], "event"
        if b"\n" in data.strip():
            return [msgspec.json.format(data, indent=-1)], "event"
    return data.splitlines(), "line"


def checked(
    values: list[bytes], topic: str, calendar: Calendar, source: str, unit: str
) -> list[tuple[bytes, str | None]]:
    """Each value that is not blank, with its Kafka key. If any is bad, raises and says where."""
    decoded = _decoded(values, topic, calendar, source, unit, "sent")
    return [(value, topics.key_of(event)) for value, event in decoded]


def events_in(file: Path, topic: str, calendar: Calendar) -> list[Event]:
    """The events of a list that comes with a history file. If any is bad, raises and says where."""
    values, unit = split(file.read_bytes())
    return [event for _, event in _decoded(values, topic, calendar, str(file), unit, "read")]


def _decoded(
    values: list[bytes], topic: str, calendar: Calendar, source: str, unit: str, verb: str
) -> list[tuple[bytes, Event]]:
    good = []
    problems = []
    for number, text in enumerate(values, 1):
        try:
            if value := text.strip():
                good.append((value, decode(topic, value, calendar)))
        except BadEvent as error:
            problems.append(f"{source}, {unit} {number}: {error}")
    if problems:
        shown = "\n".join(problems[:_MOST_ERRORS])
        raise ShelfcastError(
            f"{shown}\nNothing was {verb}: {len(problems)} bad of {len(values)} {unit}s."
        )
    return good
