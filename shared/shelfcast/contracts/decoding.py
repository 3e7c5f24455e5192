"""Turns a message's bytes into an event, or refuses it and says why.

These checks need nothing but the message. Those that need the catalog or the state of trade are in
`engine/plan_validation.py` and the ledger.
"""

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

DECODERS = {topic: msgspec.json.Decoder(event_type) for topic, event_type in topics.INPUTS.items()}
UNREADABLE = (msgspec.MsgspecError, UnicodeDecodeError, RecursionError, TypeError)


class BadEvent(ShelfcastError):
    """An event that cannot be counted. Its text tells the sender what to mend.

    The services put that text in a dead letter. The client and the console refuse to send.
    """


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
        if calendar:
            start = calendar.start(calendar.period(period))
            if start != period:
                cause = f"`period` {period} starts no {calendar.kind}; its own starts {start}"
                raise BadEvent(cause)
    return event


def check_date(field: str, day: date) -> None:
    # Reading the clock is slow, and hardly any date gets that far.
    if day < EARLIEST or (day > _LATEST_AT_START and day > date.today() + FARTHEST_AHEAD):
        raise BadEvent(f"`{field}` is {day}: before {EARLIEST.year}, or over ten years ahead")


def _cause(payload: bytes, error: Exception) -> str:
    """Says why the decoder refused the payload.

    To the decoder, a NaN is just broken JSON. Python's own parser accepts one, and so can name the
    field that holds it.
    """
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
    fields = lenient if isinstance(lenient, dict) else {}
    for field, value in fields.items():
        if isinstance(value, float) and not math.isfinite(value):
            return f"`{field}` is {json.dumps(value)}, which is not a number"
    return f"not JSON: {error}"
