"""Checks each fact, and sends it to the partition that keeps its sale point's books."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from itertools import compress
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from confluent_kafka import Message
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from shelfcast.arrays import Ints, Labels
from shelfcast.contracts import topics
from shelfcast.contracts.decoding import BadEvent, decode
from shelfcast.contracts.events import Close, Movement, Sale, Stock
from shelfcast.contracts.parts import MAX_BYTES
from shelfcast.engine.catalog import Change
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.following import CatalogStage
from shelfcast.runtime.log import Outgoing, Source
from shelfcast.runtime.stage import Step
from shelfcast_ledger.admission import admitted
from shelfcast_ledger.entries import ADDRESS, ENTRY, STATUSES, Entries, Kind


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
        events, messages = admitted(step, self.settings)
        if not events:
            return
        topic = step.source.topic
        origin: Ints = np.arange(len(events))
        sale_point = Labels.of([event.sale_point for event in events])
        if topic == "sales":
            columns = _sales(events, sale_point.map(self.catalog.zone, object).tolist())
        elif topic == "closes":
            columns, origin = _closes(events, messages)
        elif topic == "stock":
            columns = _counts(events, messages)
        else:
            columns = _movements(events, Kind.DELIVERY if topic == "deliveries" else Kind.RETURN)

        sale_point, sku = sale_point[origin], Labels.of(columns.pop("sku"))
        days, day = np.unique(columns.pop("day"), return_inverse=True)
        addresses, entries = np.zeros(len(origin), ADDRESS), np.zeros(len(origin), ENTRY)
        periods = [self.catalog.calendar.period(date.fromordinal(d)) for d in days.tolist()]
        addresses["period"] = np.array(periods)[day]
        addresses["offset"] = np.fromiter(map(Message.offset, messages), np.int64)[origin]
        for field, values in columns.items():
            is_one = isinstance(values, Kind)
            entries[field] = values if is_one else np.fromiter(values, ENTRY[field], len(origin))

        keeper = sale_point.map(lambda name: self.log.partition_of(topics.ENTRIES, name), np.int32)
        for partition in np.unique(keeper).tolist():
            rows = np.flatnonzero(keeper == partition)
            for value in _postings(step.source, sale_point, sku, addresses, entries, rows):
                step.outbox.send(Outgoing(topics.ENTRIES, None, value, partition))


def _sales(sales: Sequence[Sale], zones: Sequence[ZoneInfo]) -> dict[str, Any]:
    days = [
        (sale.at if sale.at.tzinfo is None else sale.at.astimezone(zone)).toordinal()
        for sale, zone in zip(sales, zones, strict=True)
    ]
    return {
        "sku": [sale.sku for sale in sales],
        "day": np.fromiter(days, np.int32),
        "id": list(map(xxh3_64_intdigest, [sale.id.encode() for sale in sales], days)),
        "kind": [sale.sold_out is True for sale in sales],
        "quantity": [sale.quantity for sale in sales],
        "unmet": [sale.unmet or 0.0 for sale in sales],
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
    own_addresses, own_entries = addresses.take(rows), entries.take(rows)
    places, own_addresses["sale_point"] = _renumbered(sale_point[rows])
    skus, own_entries["sku"] = _renumbered(sku[rows])
    posting = Entries(*source, places, skus, own_addresses.tobytes(), own_entries.tobytes())
    if len(value := Codec().encode(posting)) <= MAX_BYTES:
        yield value
    else:
        for half in np.array_split(rows, 2):
            yield from _postings(source, sale_point, sku, addresses, entries, half)


def _renumbered(labels: Labels) -> tuple[list[str], Ints]:
    """The names that are used, and the codes among those."""
    used = np.bincount(labels.codes) > 0
    return list(compress(labels.names, used.tolist())), (used.cumsum() - 1)[labels.codes]
