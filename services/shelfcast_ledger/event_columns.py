"""Reads messages of one input topic into columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from confluent_kafka import Message
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from shelfcast.arrays import Ints, Labels
from shelfcast.contracts.events import Close, Movement, Sale, Stock
from shelfcast.engine.catalog import Catalog
from shelfcast_ledger.entries import ADDRESS, ENTRY, STATUSES, EntryKind, joined
from shelfcast_ledger.fact_validation import Refusal, admitted


@dataclass(frozen=True)
class EventColumns:
    """A row per entry. The records' own `sale_point` and `sku` are left for the postings."""

    sale_point: Labels
    sku: Labels
    addresses: NDArray[Any]
    entries: NDArray[Any]
    refusals: list[Refusal]

    @classmethod
    def read(cls, topic: str, messages: list[Message], catalog: Catalog) -> "EventColumns":
        events, messages, refusals = admitted(topic, messages, catalog.settings)
        origin: Ints = np.arange(len(events))
        sale_point = Labels.of([event.sale_point for event in events])
        if not events:
            return cls(sale_point, sale_point, np.zeros(0, ADDRESS), np.zeros(0, ENTRY), refusals)
        if topic == "sales":
            columns = _sales(events, sale_point.map(catalog.zone, object).tolist())
        elif topic == "closes":
            columns, origin = _closes(events, messages)
        elif topic == "stock":
            columns = _counts(events, messages)
        else:
            columns = _movements(
                events, EntryKind.DELIVERY if topic == "deliveries" else EntryKind.RETURN
            )

        sku = Labels.of(columns.pop("sku"))
        days, day = np.unique(columns.pop("day"), return_inverse=True)
        addresses, entries = np.zeros(len(origin), ADDRESS), np.zeros(len(origin), ENTRY)
        periods = [catalog.calendar.period(date.fromordinal(d)) for d in days.tolist()]
        addresses["period"] = np.array(periods)[day]
        addresses["offset"] = np.fromiter(map(Message.offset, messages), np.int64)[origin]
        for field, values in columns.items():
            is_one = isinstance(values, EntryKind)
            entries[field] = values if is_one else np.fromiter(values, ENTRY[field], len(origin))
        return cls(sale_point[origin], sku, addresses, entries, refusals)

    @classmethod
    def joined(cls, sheets: Sequence["EventColumns"]) -> "EventColumns":
        if len(sheets) == 1:
            return sheets[0]
        return cls(
            Labels.joined([sheet.sale_point for sheet in sheets]),
            Labels.joined([sheet.sku for sheet in sheets]),
            joined([sheet.addresses for sheet in sheets]),
            joined([sheet.entries for sheet in sheets]),
            [refusal for sheet in sheets for refusal in sheet.refusals],
        )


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


def _movements(movements: Sequence[Movement], kind: EntryKind) -> dict[str, Any]:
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
        "kind": EntryKind.STOCK,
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
        for kind, skus in ((EntryKind.CLOSE, [""]), (EntryKind.UNRECORDED, close.unrecorded or []))
        for sku in skus
    ]
    origin, *columns = zip(*rows, strict=True)
    fields = ("sku", "day", "id", "kind", "quantity", "unmet")
    return dict(zip(fields, columns, strict=True)), np.array(origin)


def _time(message: Message) -> int:
    return max(message.timestamp()[1], 0)
