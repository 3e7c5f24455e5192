"""Keeps the entries that count in one sale point's period, and adds them up."""

from collections.abc import Container, Sequence
from typing import ClassVar, Self

import numpy as np
from msgspec import Struct, field

from shelfcast.arrays import Bools, Floats, Ints, Skus, positions, realigned, sorted_skus
from shelfcast.contracts.events import Status
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.counting.deduplication import Deduplicated, deduplicate
from shelfcast.engine.counting.entries import (
    ADDED_UP,
    ENTRY,
    NO_TIME,
    SALES,
    STATEMENTS_OF_SKUS,
    STATUSES,
    EntryKind,
    Records,
    concatenate_records,
    is_of_kind,
)
from shelfcast.engine.observations.observation import EXACT, TotalRow
from shelfcast.forecasting.within_period.sale_times import SaleTimes

_STOCK_COUNTED_AT = len(TotalRow)  # a further row, for the time of each SKU's stock count
_NO_SKU = -1  # in place of the column of a cancellation


class PeriodTotals(Struct):
    """What one sale point sold, received, returned and had in stock in one period.

    The counting stage keeps it for the correction window. It holds each entry that counts, so a
    repeat changes nothing, and a late revision or cancellation can take an entry's place. Format 1
    kept only ids and sums. Those still count, but cannot be taken back.
    """

    stored_as: ClassVar[str] = "Folio"

    skus: Skus
    # What was stated of each SKU, and the sums of format 1. A row for each TotalRow and one more.
    rows: Floats = field(name="totals")  # NaN where nothing was said
    summed_ids: Ints = field(name="ids")  # those of format 1, sorted
    # What the latest close stated, and its time in milliseconds.
    status: Status | None = None
    history: bool = False
    closed_at: int = 0
    # The bytes of the entries, as [byte, entry], which compresses well. `sku` is a column.
    entry_bytes: Ints | None = None
    is_open: bool = False  # it has had no observation yet
    closed_minute: int | None = None  # as in `messages.Observation`

    @classmethod
    def blank(cls) -> Self:
        rows = np.zeros((_STOCK_COUNTED_AT + 1, 0))
        return cls(sorted_skus(), rows, np.zeros(0, np.uint64), is_open=True)

    @classmethod
    def side_by_side(cls, periods: Sequence[Self]) -> Self:
        """Several as one, to be added up at once. Its SKUs are theirs, end to end."""
        own_entries = [period.entries() for period in periods]
        widths = np.array([len(period.skus) for period in periods])
        entries = concatenate_records(own_entries).copy()
        entries["sku"] += np.repeat(widths.cumsum() - widths, list(map(len, own_entries)))
        joined = cls(
            np.concatenate([period.skus for period in periods]),
            np.concatenate([period.rows for period in periods], axis=1),
            np.zeros(0, np.uint64),
        )
        joined._keep(entries)
        return joined

    def entries(self) -> Records:
        """A copy of those that count, cancellations included, by id."""
        if self.entry_bytes is None:
            return np.zeros(0, ENTRY)
        return self.entry_bytes.T.copy().view(ENTRY)[:, 0]

    def count(self, entries: Records, names: Skus) -> Deduplicated:
        """Takes in the entries, whose `sku` is an index into `names`. The result's is a column."""
        is_close = is_of_kind(entries, (EntryKind.CLOSE,))
        for close in entries.compress(is_close):
            self._apply_close(close)
        (named,) = np.bincount(entries["sku"][~is_close]).nonzero()
        named_skus = names[named].tolist()
        self.widen(sorted_skus(self.skus.tolist(), named_skus))
        column_of_code = np.zeros(len(names), np.intp)
        column_of_code[named] = positions(named_skus, self.skus.tolist())
        for statement in entries.compress(is_of_kind(entries, STATEMENTS_OF_SKUS)):
            self._apply_statement(statement, column_of_code[statement["sku"]])

        new = entries.compress(is_of_kind(entries, ADDED_UP))
        new["sku"] = column_of_code[new["sku"]]
        arrived = len(new)
        if len(self.summed_ids):
            new = new.compress(~np.isin(new["id"], self.summed_ids))
        is_first = self.entry_bytes is None
        result = deduplicate(new if is_first else concatenate_records([self.entries(), new]))
        self._keep(result.counted)
        return result._replace(repeats=result.repeats + arrived - len(new))

    def drop_skus_taken_back(self, counted: Deduplicated, listed: Container[str]) -> None:
        """Drops each unlisted SKU that only replaced or cancelled entries have named."""
        cancelled = counted.counted["sku"][counted.counted["cancelled"]]
        if columns := sorted({*counted.replaced["sku"].tolist(), *cancelled.tolist()} - {_NO_SKU}):
            is_unnamed = np.isnan(self.totals()[:, columns]).all(axis=0)
            gone = {sku for sku in self.skus[columns][is_unnamed] if sku not in listed}
            self.widen(sorted_skus(set(self.skus) - gone))

    def widen(self, skus: Skus) -> None:
        """Lays it out for `skus`, which must include those that any entry counts for."""
        if self.entry_bytes is not None and len(skus) != len(self.skus):
            entries = self.entries()
            columns = realigned(np.arange(len(skus)), skus, self.skus, _NO_SKU)
            entries["sku"] = np.append(columns, _NO_SKU)[entries["sku"]]
            self._keep(entries)
        if len(self.skus):
            self.rows = realigned(self.rows, self.skus, skus, np.nan)
        else:
            self.rows = np.full((len(self.rows), len(skus)), np.nan)
        self.skus = skus

    def totals(self) -> Floats:
        """The rows of `TotalRow`, with a column for each SKU. NaN where nothing was said."""
        rows = self.rows[: len(TotalRow)].copy()
        entries = self.entries()
        entries = entries.compress(~entries["cancelled"])
        column = entries["sku"]
        kind = entries["kind"]
        quantity = entries["quantity"]
        for row, chosen, amounts in (
            (TotalRow.SOLD, is_of_kind(entries, SALES), quantity),
            (TotalRow.UNMET, entries["unmet"] > 0, entries["unmet"]),
            (TotalRow.DELIVERED, kind == EntryKind.DELIVERY, quantity),
            (TotalRow.RETURNED, kind == EntryKind.RETURN, quantity),
        ):
            if chosen.any():
                totals = rows[row]
                columns = column[chosen]
                totals[columns[np.isnan(totals[columns])]] = 0
                totals += np.bincount(columns, amounts[chosen], len(totals))
        # A sale that says it sold out outranks one that says otherwise, whichever came first.
        sold_out = rows[TotalRow.SOLD_OUT]
        exact = column[kind == EntryKind.EXACT_SALE]
        sold_out[exact] = np.fmax(sold_out[exact], EXACT)
        sold_out[column[kind == EntryKind.LAST_SALE]] = 1
        return rows

    def timed_sales(self) -> Records:
        """The sales that count. There are none if any is of format 1, and so has no time."""
        sales = self._counted_sales()
        has_untimed = len(self.summed_ids) or (sales["second"] == NO_TIME).any()
        return sales[:0] if has_untimed else sales

    def sold_at_several_times(self) -> Bools:
        """By SKU. Where none did, the till has sent totals, and its times mean nothing."""
        sales = self._counted_sales()
        any_second = np.zeros(len(self.skus), np.int32)
        any_second[sales["sku"]] = sales["second"]
        differs = sales["second"] != any_second[sales["sku"]]
        return np.bincount(sales["sku"], differs, len(self.skus)) > 0

    def times(self, calendar: Calendar, period: int) -> SaleTimes:
        sales = self.timed_sales()
        times = SaleTimes.of(
            calendar, period, sales["sku"], sales["second"], sales["quantity"], len(self.skus)
        )
        flagged = sales[sales["kind"] == EntryKind.LAST_SALE]
        if len(flagged):
            times = times.with_restocks(
                flagged["sku"], flagged["second"] / calendar.seconds(period)
            )
        return times

    def _counted_sales(self) -> Records:
        entries = self.entries()
        return entries.compress(is_of_kind(entries, SALES) & ~entries["cancelled"])

    def _keep(self, entries: Records) -> None:
        self.entry_bytes = entries.view(np.uint8).reshape(-1, ENTRY.itemsize).T

    def _apply_close(self, close: np.void) -> None:
        if close["id"] > self.closed_at:
            self.rows[TotalRow.UNRECORDED] = np.nan
        if close["id"] >= self.closed_at:
            self.status = STATUSES[int(close["quantity"])]
            self.history = bool(close["unmet"])
            self.closed_at = int(close["id"])

    def _apply_statement(self, entry: np.void, column: int) -> None:
        if entry["kind"] == EntryKind.UNRECORDED:
            if entry["id"] >= self.closed_at:
                self.rows[TotalRow.UNRECORDED, column] = 1
        # `>=` would be false for a SKU's first stock count, which is compared with NaN.
        elif not entry["id"] < self.rows[_STOCK_COUNTED_AT, column]:
            self.rows[TotalRow.STOCK, column] = entry["quantity"]
            self.rows[_STOCK_COUNTED_AT, column] = entry["id"]
