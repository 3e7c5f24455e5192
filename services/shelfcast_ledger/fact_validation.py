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
from shelfcast.contracts.events import NETWORK, Close, Sale, Stock
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.plan_validation import check_count
from shelfcast.runtime.stages.wall_clock import now
from shelfcast.settings import Settings

_CLOCK_SLACK = timedelta(days=2)  # more than any time zone


class Refusal(NamedTuple):
    """A message that will become a dead letter, and why."""

    offset: int
    error: str
    payload: bytes


def admit(topic: str, payload: bytes, settings: Settings) -> Any:
    """The event in `payload`. Raises BadEvent if it is malformed or lies in the future."""
    event = decode(topic, payload, settings.calendar)
    if isinstance(event, Sale) and event.at.date() > _latest_day(settings):
        raise BadEvent(f"`at` is {event.at.date()}, in the future. Check the till's clock")
    if isinstance(event, Close) and event.period > _latest_day(settings):
        raise BadEvent(f"`period` {event.period} has not begun. Announce closures on sale-points")
    return event


def admit_batch(
    topic: str, messages: list[Message], catalog: Catalog
) -> tuple[list[Any], list[Message], list[Refusal]]:
    """The good events, their messages, and why the others are refused."""
    settings = catalog.settings
    payloads = [message.value() or b"" for message in messages]
    events: list[Any] = [None] * len(payloads)
    if topic == "sales":
        events = admit_sales_quickly(payloads, settings)
        if all(events):
            return events, messages, []
    undecided = [index for index, event in enumerate(events) if event is None]
    refusals = []
    for index in undecided:
        try:
            event = admit(topic, payloads[index], settings)
            if isinstance(event, Stock):
                check_count(event, catalog, now(settings))
            events[index] = event
        except BadEvent as error:
            refusals.append(Refusal(messages[index].offset() or 0, str(error), payloads[index]))
    return list(filter(None, events)), list(compress(messages, events)), refusals


def admit_sales_quickly(payloads: Iterable[bytes], settings: Settings) -> list[Sale | None]:
    """What `admit` gives for each payload, several times faster, or None where it must be asked.

    It repeats the checks of `decode` and `admit` that apply to a sale, so change them together.
    """
    sales: list[Any] = []
    decoded = map(DECODERS["sales"].decode, payloads)
    while True:
        try:
            # After an error, the sales before it stay in the list and `decoded` goes on behind it.
            sales += decoded
            break
        except UNREADABLE:
            sales.append(None)
    latest = min(_latest_day(settings), date.today() + FARTHEST_AHEAD)
    return [
        sale
        if sale and sale.sale_point != NETWORK and EARLIEST <= sale.at.date() <= latest
        else None
        for sale in sales
    ]


def _latest_day(settings: Settings) -> date:
    """Nothing can have been sold or closed after this."""
    time = now(settings)
    return time.date() + _CLOCK_SLACK if time else date.max
