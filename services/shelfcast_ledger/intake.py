"""Checks each fact, and sends it to the partition that keeps its sale point's books."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, timedelta
from functools import cache
from typing import Any

import numpy as np
from confluent_kafka import Message
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from shelfcast.arrays import Ints, Labels
from shelfcast.contracts import topics
from shelfcast.contracts.decoding import BadEvent, decode
from shelfcast.contracts.events import Close, Event, Movement, Sale, Stock
from shelfcast.contracts.parts import MAX_BYTES
from shelfcast.engine.catalog import Change
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.following import CatalogStage
from shelfcast.runtime.log import Outgoing, Source
from shelfcast.runtime.stage import Step
from shelfcast.settings import Settings
from shelfcast_ledger.entries import ADDRESS, ENTRY, STATUSES, Entries, Kind

_CLOCK_SLACK = timedelta(days=2)  # more than any time zone


def latest_day(settings: Settings) -> date:
    """Nothing can have been sold or closed after this."""
    return date.today() + _CLOCK_SLACK if settings.clock == "wall" else date.max


def admit_close(payload: bytes, settings: Settings) -> Close:
    close = decode("closes", payload, settings.calendar)
    assert isinstance(close, Close)
    if close.period > latest_day(settings):
        raise BadEvent(f"`period` {close.period} has not begun. Announce closures on sale-points")
    return close


class Intake(CatalogStage):
    name = "intake"
    batch = 20_000
    stateless = True

    def reads(self) -> tuple[str, ...]:
        return ("sale-points",)  # ahead of the gate, since a time zone must not lag behind a sale

    def receive(self, source: Source, value: bytes) -> list[Change]:
        with suppress(BadEvent):
            self.catalog.apply(decode(source.topic, value))
        return []

    def step(self, step: Step) -> None:
        events, messages = self._admitted(step)
        if not events:
            return
        if step.source.topic == "closes":
            columns, origin = _closes(events, messages)
        else:
            origin = np.arange(len(events))
            if step.source.topic == "sales":
                columns = self._sales(events)
            elif step.source.topic == "stock":
                columns = _counts(events, messages)
            else:
                kind = Kind.DELIVERY if step.source.topic == "deliveries" else Kind.RETURN
                columns = _movements(events, kind)

        sale_point, sku = (
            Labels.of([e.sale_point for e in events])[origin],
            Labels.of(columns.pop("sku")),
        )
        days, day = np.unique(columns.pop("day"), return_inverse=True)
        addresses, entries = np.zeros(len(origin), ADDRESS), np.zeros(len(origin), ENTRY)
        periods = [self.catalog.calendar.period(date.fromordinal(d)) for d in days.tolist()]
        addresses["period"] = np.array(periods)[day]
        addresses["offset"] = np.array([message.offset() for message in messages])[origin]
        for field, values in columns.items():
            entries[field] = np.array(values, ENTRY[field])

        keeper = sale_point.map(lambda name: self.log.partition_of(topics.ENTRIES, name), np.int32)
        for partition in np.unique(keeper).tolist():
            rows = np.flatnonzero(keeper == partition)
            for value in _postings(step.source, sale_point, sku, addresses, entries, rows):
                step.outbox.send(Outgoing(topics.ENTRIES, None, value, partition))

    def _admitted(self, step: Step) -> tuple[list[Any], list[Message]]:
        topic, calendar, latest = (
            step.source.topic,
            self.catalog.calendar,
            latest_day(self.settings),
        )

        def read(payload: bytes) -> Event:
            if topic == "closes":
                return admit_close(payload, self.settings)
            if topic != "sales":
                return decode(topic, payload, calendar)
            sale: Any = decode(topic, payload)
            if sale.at.date() > latest:
                raise BadEvent(f"`at` is {sale.at.date()}, in the future. Check the till's clock")
            return sale

        events, messages = [], []
        for message, payload in zip(step.messages, step.values(), strict=True):
            try:
                events.append(read(payload))
                messages.append(message)
            except BadEvent as error:
                step.outbox.refuse(step.source, message.offset() or 0, str(error), payload)
        return events, messages

    def _sales(self, sales: Sequence[Sale]) -> dict[str, Any]:
        zone = cache(self.catalog.zone)
        days = [
            (s.at if s.at.tzinfo is None else s.at.astimezone(zone(s.sale_point))).toordinal()
            for s in sales
        ]
        return {
            "sku": [sale.sku for sale in sales],
            "day": days,
            "id": list(map(xxh3_64_intdigest, [sale.id.encode() for sale in sales], days)),
            "kind": [sale.sold_out is True for sale in sales],
            "quantity": [sale.quantity for sale in sales],
            "unmet": [sale.unmet or 0 for sale in sales],
        }


def _movements(movements: Sequence[Movement], kind: Kind) -> dict[str, Any]:
    return {
        "sku": [moved.sku for moved in movements],
        "day": [moved.period.toordinal() for moved in movements],
        "id": [xxh3_64_intdigest(moved.id.encode(), kind) for moved in movements],
        "kind": kind,
        "quantity": [moved.quantity for moved in movements],
    }


def _counts(counts: Sequence[Stock], messages: Sequence[Message]) -> dict[str, Any]:
    return {
        "sku": [count.sku for count in counts],
        "day": [count.period.toordinal() for count in counts],
        "id": [_time(message) for message in messages],
        "kind": Kind.STOCK,
        "quantity": [count.quantity for count in counts],
    }


def _closes(closes: Sequence[Close], messages: Sequence[Message]) -> tuple[dict[str, Any], Ints]:
    """An entry for each close and for each SKU that it calls unrecorded, and whose each is."""
    rows = [
        (
            place,
            sku,
            close.period.toordinal(),
            _time(message),
            kind,
            STATUSES.index(close.status),
            close.history,
        )
        for place, (close, message) in enumerate(zip(closes, messages, strict=True))
        for kind, skus in ((Kind.CLOSE, [""]), (Kind.UNRECORDED, close.unrecorded or []))
        for sku in skus
    ]
    origin, *columns = zip(*rows, strict=True)
    fields = ("sku", "day", "id", "kind", "quantity", "unmet")
    return dict(zip(fields, columns, strict=True)), np.array(origin)


def _time(message: Message) -> int:
    return max(message.timestamp()[1], 0)


def _postings(
    source: Source,
    sale_point: Labels,
    sku: Labels,
    addresses: NDArray[Any],
    entries: NDArray[Any],
    rows: Ints,
) -> Iterator[bytes]:
    """These rows as messages that fit, each with only the names that it uses."""
    own_addresses, own_entries = addresses[rows], entries[rows]
    places, own_addresses["sale_point"] = np.unique(sale_point.codes[rows], return_inverse=True)
    skus, own_entries["sku"] = np.unique(sku.codes[rows], return_inverse=True)
    names = [sale_point.names[code] for code in places], [sku.names[code] for code in skus]
    value = Codec().encode(Entries(*source, *names, own_addresses.tobytes(), own_entries.tobytes()))
    if len(value) <= MAX_BYTES:
        yield value
    else:
        for half in np.array_split(rows, 2):
            yield from _postings(source, sale_point, sku, addresses, entries, half)
