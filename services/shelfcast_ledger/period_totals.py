"""The count of one sale point's period, with the ids that are already in it."""

from typing import Any, ClassVar

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from shelfcast.arrays import Floats, Ints, Skus, positions, realigned, sorted_skus
from shelfcast.contracts.events import Status
from shelfcast.engine.observations.observation import TotalRow
from shelfcast_ledger.entries import STATUSES, EntryKind

_COUNTED_AT = len(TotalRow)  # a further row of totals: the time of each stock count


class PeriodTotals(Struct):
    stored_as: ClassVar[str] = "Folio"

    skus: Skus
    totals: Floats
    ids: Ints  # sorted
    status: Status | None = None  # as its latest close stated
    history: bool = False
    closed_at: int = 0

    @classmethod
    def blank(cls) -> "PeriodTotals":
        return cls(sorted_skus(), np.zeros((_COUNTED_AT + 1, 0)), np.zeros(0, np.uint64))

    def enter(self, entries: NDArray[Any], names: Skus) -> int:
        """Counts the entries, whose `sku` is a place in `names`. Returns how many were repeats."""
        kind = entries["kind"]
        for close in entries[kind == EntryKind.CLOSE]:
            if close["id"] >= self.closed_at:
                self.status, self.history = STATUSES[int(close["quantity"])], bool(close["unmet"])
                self.closed_at = int(close["id"])

        offered = entries[kind < EntryKind.STOCK]
        ids, first = np.unique(offered["id"], return_index=True)
        new = ~np.isin(ids, self.ids, assume_unique=True) if len(self.ids) else slice(None)
        counted, stated = (
            offered[first[new]],
            entries[(kind >= EntryKind.STOCK) & (kind < EntryKind.CLOSE)],
        )
        self.ids = np.sort(np.concatenate([self.ids, ids[new]])) if len(self.ids) else ids

        used = np.unique(np.concatenate([counted["sku"], stated["sku"]]))
        self.widen(sorted_skus(self.skus, names[used]))
        column = np.zeros(len(names), np.intp)
        column[used] = positions(names[used].tolist(), self.skus)
        self._add(counted, column[counted["sku"]])
        for entry in stated:
            self._redis_client(entry, column[entry["sku"]])
        return len(offered) - len(counted)

    def widen(self, skus: Skus) -> None:
        self.skus, self.totals = skus, realigned(self.totals, self.skus, skus, np.nan)

    def _add(self, entries: NDArray[Any], column: Ints) -> None:
        kind, quantity = entries["kind"], entries["quantity"]
        sale = kind <= EntryKind.LAST_SALE
        for row, chosen, amounts in (
            (TotalRow.SOLD, sale, quantity),
            (TotalRow.UNMET, entries["unmet"] > 0, entries["unmet"]),
            (TotalRow.DELIVERED, kind == EntryKind.DELIVERY, quantity),
            (TotalRow.RETURNED, kind == EntryKind.RETURN, quantity),
        ):
            if chosen.any():
                totals, at = self.totals[row], column[chosen]
                totals[at[np.isnan(totals[at])]] = 0
                totals += np.bincount(at, amounts[chosen], len(totals))
        self.totals[TotalRow.SOLD_OUT, column[kind == EntryKind.LAST_SALE]] = 1

    def _redis_client(self, entry: np.void, column: int) -> None:
        if entry["kind"] == EntryKind.UNRECORDED:
            self.totals[TotalRow.UNRECORDED, column] = 1
        elif not entry["id"] < self.totals[_COUNTED_AT, column]:
            self.totals[[TotalRow.STOCK, _COUNTED_AT], column] = entry["quantity"], entry["id"]
