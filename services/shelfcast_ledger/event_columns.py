"""Reads the messages of one topic of facts into columns of entries."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import numpy as np
from confluent_kafka import TIMESTAMP_LOG_APPEND_TIME, Message

from shelfcast.arrays import Ints, Labels
from shelfcast.contracts.events import Close, Movement, Sale, Stock
from shelfcast.contracts.periods import SECONDS_PER_DAY, Calendar
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.counting.deduplication import movement_ids, sale_ids
from shelfcast.engine.counting.entries import (
    ENTRY,
    FORMAT,
    STATUSES,
    EntryKind,
    Records,
    concatenate_records,
    kind_of_sale,
)
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast_ledger.counting_messages import ADDRESS, Entries
from shelfcast_ledger.fact_validation import Refusal, admit_batch
from shelfcast_ledger.local_times import local_seconds

# A value per entry for each field of ENTRY that a topic fills, with `sku` as names, and for `day`
# as ordinals. `kind` may be a single EntryKind for all.
_Fields = dict[str, Any]


@dataclass(frozen=True)
class EventColumns:
    """The facts that the intake has read from one partition, a row per entry, and those refused.

    It is the working form of `Entries`. Its rows are for any partition of the counting stage, and
    its names are kept beside the records, so that pieces can be joined and then dealt out without
    rewriting each record at each turn. Only `pack` fills in a record's `sale_point` and `sku`.
    """

    sale_point: Labels
    sku: Labels
    addresses: Records
    entries: Records
    refusals: list[Refusal]

    @classmethod
    def read(cls, topic: str, messages: list[Message], catalog: Catalog) -> Self:
        """Each message gives either a refusal, or at least one row."""
        events, admitted_messages, refusals = admit_batch(topic, messages, catalog)
        sale_point = Labels.of([event.sale_point for event in events])
        if not events:
            return cls(sale_point, sale_point, np.zeros(0, ADDRESS), np.zeros(0, ENTRY), refusals)

        event_of_row: Ints = np.arange(len(events))
        if topic == "sales":
            zones = Labels.of([catalog.zone(name).key for name in sale_point.names])
            fields = _sale_fields(events, zones[sale_point.codes], catalog.calendar)
        elif topic == "closes":
            fields, event_of_row = _close_fields(events, admitted_messages)
        elif topic == "stock":
            fields = _stock_fields(events, admitted_messages)
        elif topic == "deliveries":
            fields = _movement_fields(events, EntryKind.DELIVERY)
        else:
            fields = _movement_fields(events, EntryKind.RETURN)
        sku = Labels.of(fields.pop("sku"))
        row_count = len(event_of_row)

        addresses = np.zeros(row_count, ADDRESS)
        addresses["period"] = _by_day(fields.pop("day"), catalog.calendar.period)
        offsets = np.fromiter(map(Message.offset, admitted_messages), np.int64)
        addresses["offset"] = offsets[event_of_row]

        entries = np.zeros(row_count, ENTRY)
        for name, values in fields.items():
            if isinstance(values, EntryKind | np.ndarray):
                entries[name] = values
            else:
                entries[name] = np.fromiter(values, ENTRY[name], row_count)
        return cls(sale_point[event_of_row], sku, addresses, entries, refusals)

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        if len(pieces) == 1:
            return pieces[0]
        return cls(
            Labels.joined([piece.sale_point for piece in pieces]),
            Labels.joined([piece.sku for piece in pieces]),
            concatenate_records([piece.addresses for piece in pieces]),
            concatenate_records([piece.entries for piece in pieces]),
            [refusal for piece in pieces for refusal in piece.refusals],
        )

    def pack(self, rows: Ints, read_from: PartitionId) -> Entries:
        """These rows as a message, with only the names that they use."""
        sale_point = self.sale_point[rows].trimmed()
        addresses = self.addresses.take(rows)
        addresses["sale_point"] = sale_point.codes
        sku = self.sku[rows].trimmed()
        entries = self.entries.take(rows)
        entries["sku"] = sku.codes
        return Entries(
            topic=read_from.topic,
            partition=read_from.partition,
            sale_points=list(sale_point.names),
            skus=list(sku.names),
            addresses=addresses.tobytes(),
            entries=entries.tobytes(),
            format=FORMAT,
        )


def _sale_fields(sales: Sequence[Sale], zone: Labels, calendar: Calendar) -> _Fields:
    seconds = local_seconds([sale.at for sale in sales], zone)
    day = seconds // SECONDS_PER_DAY
    first_day = _by_day(day, lambda each: calendar.start(calendar.period(each)).toordinal())
    fields = {
        "sku": [sale.sku for sale in sales],
        "day": day,
        "second": seconds - first_day * SECONDS_PER_DAY,
        "id": sale_ids([sale.id for sale in sales], day.tolist()),
        "kind": EntryKind.SALE,
        "quantity": [sale.quantity for sale in sales],
    }
    # As in `_corrections`, the columns that most batches have no use for are left at 0.
    if [sale for sale in sales if sale.sold_out is not None or sale.unmet]:
        fields["kind"] = list(map(kind_of_sale, sales))
        fields["unmet"] = [sale.unmet or 0.0 for sale in sales]
    return fields | _corrections(sales)


def _movement_fields(movements: Sequence[Movement], kind: EntryKind) -> _Fields:
    return _corrections(movements) | {
        "sku": [movement.sku for movement in movements],
        "day": [movement.period.toordinal() for movement in movements],
        "id": movement_ids([movement.id for movement in movements], kind),
        "kind": kind,
        "quantity": [movement.quantity for movement in movements],
    }


def _corrections(events: Sequence[Sale] | Sequence[Movement]) -> _Fields:
    """Hardly any batch has one, and to find that out is quicker than to fill two columns."""
    if not [event for event in events if event.revision or event.cancelled]:
        return {}
    return {
        "revision": [event.revision for event in events],
        "cancelled": [event.cancelled for event in events],
    }


def _stock_fields(counts: Sequence[Stock], messages: Sequence[Message]) -> _Fields:
    return {
        "sku": [count.sku for count in counts],
        "day": [count.period.toordinal() for count in counts],
        "id": [_arrival(message) for message in messages],
        "kind": EntryKind.STOCK,
        "quantity": [count.quantity for count in counts],
    }


def _close_fields(closes: Sequence[Close], messages: Sequence[Message]) -> tuple[_Fields, Ints]:
    """A row for each close and for each SKU that it calls unrecorded, and each row's close."""
    rows = []
    for index, (close, message) in enumerate(zip(closes, messages, strict=True)):
        status = STATUSES.index(close.status)
        shared = (index, close.period.toordinal(), _arrival(message), status, close.history)
        rows.append((*shared, EntryKind.CLOSE, ""))
        for sku in close.unrecorded or ():
            rows.append((*shared, EntryKind.UNRECORDED, sku))
    close_of_row, *columns = zip(*rows, strict=True)
    names = ("day", "id", "quantity", "unmet", "kind", "sku")
    return dict(zip(names, columns, strict=True)), np.array(close_of_row)


def _by_day(days: Sequence[int] | Ints, function: Callable[[date], int]) -> Ints:
    """The function of each ordinal. A batch spans few days, so it is called once for each."""
    distinct_days, day_of_row = np.unique(days, return_inverse=True)
    return np.array([function(date.fromordinal(day)) for day in distinct_days.tolist()])[day_of_row]


def _arrival(message: Message) -> int:
    """In milliseconds, and never by the sender's clock, since the later of two statements holds.

    Where the topic has no broker's time, the present keeps at least each partition's order.
    """
    kind, milliseconds = message.timestamp()
    return milliseconds if kind == TIMESTAMP_LOG_APPEND_TIME else time.time_ns() // 1_000_000
