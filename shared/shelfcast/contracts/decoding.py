"""Bytes to events, or a refusal that says why."""

import json
import math
from datetime import date, timedelta
from typing import Any

import msgspec

from shelfcast.contracts import topics
from shelfcast.contracts.events import NETWORK, Campaign, Event, Sale
from shelfcast.contracts.periods import Calendar
from shelfcast.errors import ShelfcastError

EARLIEST = date(1970, 1, 1)
FARTHEST_AHEAD = timedelta(days=3660)
_LATEST_AT_START = date.today() + FARTHEST_AHEAD

DECODERS = {topic: msgspec.json.Decoder(kind) for topic, kind in topics.INPUTS.items()}
UNREADABLE = (msgspec.MsgspecError, UnicodeDecodeError, RecursionError, TypeError)


class BadEvent(ShelfcastError):
    """An event that cannot be counted."""


def decode(topic: str, payload: bytes, calendar: Calendar | None = None) -> Event:
    """The event in `payload`. With a calendar, its `period` must be a period's first date."""
    try:
        event = DECODERS[topic].decode(payload)
    except UNREADABLE as error:
        raise BadEvent(_cause(payload, error)) from None
    if getattr(event, "sale_point", None) == NETWORK:
        raise BadEvent(f"`sale_point` is {NETWORK!r}, which stands for the whole network")
    if isinstance(event, Sale):
        check_date("at", event.at.date())
    elif isinstance(event, Campaign):
        check_date("from", event.first)
    elif period := getattr(event, "period", None):
        check_date("period", period)
        if calendar and (start := calendar.start(calendar.period(period))) != period:
            raise BadEvent(f"`period` {period} starts no {calendar.kind}; its own starts {start}")
    return event


def check_date(field: str, day: date) -> None:
    # Reading the clock is slow, and hardly any date gets that far.
    if day < EARLIEST or (day > _LATEST_AT_START and day > date.today() + FARTHEST_AHEAD):
        raise BadEvent(f"`{field}` is {day}: before {EARLIEST.year}, or over ten years ahead")


def _cause(payload: bytes, error: Exception) -> str:
    """Words for what the decoder refused. It sees a NaN as no more than broken JSON."""
    if not payload:
        return "the message is empty"
    if isinstance(error, msgspec.ValidationError):
        return str(error).replace("`$.", "`")
    if isinstance(error, RecursionError):
        return "the JSON is nested too deeply"
    try:
        lenient: Any = json.loads(payload.decode())
    except UnicodeDecodeError:
        return "not JSON: the bytes are not UTF-8"
    except (ValueError, RecursionError):
        return f"not JSON: {str(error).removeprefix('JSON is malformed: ')}"
    for field, value in lenient.items() if isinstance(lenient, dict) else ():
        if isinstance(value, float) and not math.isfinite(value):
            return f"`{field}` is {json.dumps(value)}, which is not a number"
    return f"not JSON: {error}"
