"""Decides which facts can be counted, and says why the rest cannot."""

from collections.abc import Iterable
from datetime import date, timedelta
from itertools import compress
from typing import Any, NamedTuple

from confluent_kafka import Message

from shelfcast.contracts.decoding import (
    DECODERS,
    EARLIEST,
    FARTHEST_AHEAD,
    UNREADABLE,
    BadEvent,
    decode,
)
from shelfcast.contracts.events import NETWORK, Close, Sale
from shelfcast.settings import Settings

_CLOCK_SLACK = timedelta(days=2)  # more than any time zone


class Refusal(NamedTuple):
    offset: int
    error: str
    payload: bytes


def admit(topic: str, payload: bytes, settings: Settings) -> Any:
    """The event in `payload`, or BadEvent."""
    event = decode(topic, payload, settings.calendar)
    if isinstance(event, Sale) and event.at.date() > _latest_day(settings):
        raise BadEvent(f"`at` is {event.at.date()}, in the future. Check the till's clock")
    if isinstance(event, Close) and event.period > _latest_day(settings):
        raise BadEvent(f"`period` {event.period} has not begun. Announce closures on sale-points")
    return event


def admitted(
    topic: str, messages: list[Message], settings: Settings
) -> tuple[list[Any], list[Message], list[Refusal]]:
    """The good events, their messages, and why the others are refused."""
    payloads, refusals = [message.value() or b"" for message in messages], []
    events: list[Any] = [None] * len(payloads)
    if topic == "sales":
        events = plainly_good_sales(payloads, settings)
    for place in [place for place, event in enumerate(events) if event is None]:
        try:
            events[place] = admit(topic, payloads[place], settings)
        except BadEvent as error:
            refusals.append(Refusal(messages[place].offset() or 0, str(error), payloads[place]))
    return list(filter(None, events)), list(compress(messages, events)), refusals


def plainly_good_sales(payloads: Iterable[bytes], settings: Settings) -> list[Sale | None]:
    """What `admit` gives, several times faster, or None where it has to be asked."""
    sales: list[Any] = []
    decoding = map(DECODERS["sales"].decode, payloads)
    while True:
        try:
            sales += decoding  # what came before an error stays, and the next turn goes on after it
            break
        except UNREADABLE:
            sales.append(None)
    latest = min(_latest_day(settings), date.today() + FARTHEST_AHEAD)
    return [
        s if s and s.sale_point != NETWORK and EARLIEST <= s.at.date() <= latest else None
        for s in sales
    ]


def _latest_day(settings: Settings) -> date:
    """Nothing can have been sold or closed after this."""
    return date.today() + _CLOCK_SLACK if settings.clock == "wall" else date.max
