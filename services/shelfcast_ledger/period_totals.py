"""Adds up the entries of one sale point's period."""

from typing import ClassVar, Self

import numpy as np
from msgspec import Struct, field

from shelfcast.arrays import Floats, Ints, Skus, positions, realigned, sorted_skus
from shelfcast.contracts.events import Status
from shelfcast.engine.observations.observation import EXACT, TotalRow
from shelfcast_ledger.deduplication import drop_repeats
from shelfcast_ledger.entries import (
    ADDED_UP,
    SALES,
    STATEMENTS_OF_SKUS,
    STATUSES,
    EntryKind,
    Records,
    is_of_kind,
)

_STOCK_COUNTED_AT = len(TotalRow)  # a further row, for the time of each SKU's stock count


class PeriodTotals(Struct):
    """What one sale point sold, received, returned and had in stock in one period, by SKU.

    The counting stage makes it when the period ends, and keeps it for the correction window. Since
    it holds the ids that it has counted, a late entry can be added without the earlier entries, and
    a repeat changes nothing.
    """

    stored_as: ClassVar[str] = "Folio"

    skus: Skus
    # A row for each TotalRow and one more, and a column for each SKU. NaN where nothing was said.
    rows: Floats = field(name="totals")
    ids: Ints  # sorted
    # What the latest close stated, and its time in milliseconds.
    status: Status | None = None
    history: bool = False
    closed_at: int = 0

    @classmethod
    def blank(cls) -> Self:
        return cls(sorted_skus(), np.zeros((_STOCK_COUNTED_AT + 1, 0)), np.zeros(0, np.uint64))

    def count(self, entries: Records, names: Skus) -> int:
        """Counts the entries, whose `sku` is an index into `names`. Returns how many repeated."""
        kind = entries["kind"]
        for close in entries[kind == EntryKind.CLOSE]:
            self._apply_close(close)

        with_repeats = entries[is_of_kind(entries, ADDED_UP)]
        to_add, self.ids = drop_repeats(with_repeats, self.ids)
        statements = entries[is_of_kind(entries, STATEMENTS_OF_SKUS)]

        used_codes = np.unique(np.concatenate([to_add["sku"], statements["sku"]]))
        self.widen(sorted_skus(self.skus, names[used_codes]))
        column_of_code = np.zeros(len(names), np.intp)
        column_of_code[used_codes] = positions(names[used_codes].tolist(), self.skus)
        self._add(to_add, column_of_code[to_add["sku"]])
        for statement in statements:
            self._apply_statement(statement, column_of_code[statement["sku"]])
        return len(with_repeats) - len(to_add)

    def widen(self, skus: Skus) -> None:
        """Gives it a column for each of `skus`, which must include those that it has."""
        self.rows = realigned(self.rows, self.skus, skus, np.nan)
        self.skus = skus

    def _apply_close(self, close: np.void) -> None:
        if close["id"] >= self.closed_at:
            self.status = STATUSES[int(close["quantity"])]
            self.history = bool(close["unmet"])
            self.closed_at = int(close["id"])

    def _add(self, entries: Records, column_of_entry: Ints) -> None:
        kind = entries["kind"]
        quantity = entries["quantity"]
        for row, chosen, amounts in (
            (TotalRow.SOLD, is_of_kind(entries, SALES), quantity),
            (TotalRow.UNMET, entries["unmet"] > 0, entries["unmet"]),
            (TotalRow.DELIVERED, kind == EntryKind.DELIVERY, quantity),
            (TotalRow.RETURNED, kind == EntryKind.RETURN, quantity),
        ):
            if chosen.any():
                totals = self.rows[row]
                columns = column_of_entry[chosen]
                totals[columns[np.isnan(totals[columns])]] = 0
                totals += np.bincount(columns, amounts[chosen], len(totals))
        # A sale that says it sold out outranks one that says otherwise, whichever came first.
        sold_out = self.rows[TotalRow.SOLD_OUT]
        exact = column_of_entry[kind == EntryKind.EXACT_SALE]
        sold_out[exact] = np.fmax(sold_out[exact], EXACT)
        sold_out[column_of_entry[kind == EntryKind.LAST_SALE]] = 1

    def _apply_statement(self, entry: np.void, column: int) -> None:
        if entry["kind"] == EntryKind.UNRECORDED:
            self.rows[TotalRow.UNRECORDED, column] = 1
        # `>=` would be false for a SKU's first stock count, which is compared with NaN.
        elif not entry["id"] < self.rows[_STOCK_COUNTED_AT, column]:
            self.rows[TotalRow.STOCK, column] = entry["quantity"]
            self.rows[_STOCK_COUNTED_AT, column] = entry["id"]
