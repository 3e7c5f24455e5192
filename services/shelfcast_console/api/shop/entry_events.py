"""Prepares the events by which a shop states returns, a count, a sell-out or a refund by hand.

Each kind but the count has one id for a sale point, SKU and period, and every change is a higher
revision of it. So a double tap, a retry or a second phone replaces the entry, and never adds to it.
"""

from typing import Literal

import numpy as np
from xxhash import xxh3_64_hexdigest

from shelfcast.contracts.events import Return, Sale, Stock
from shelfcast.engine.counting.deduplication import movement_ids, sale_ids
from shelfcast.engine.counting.entries import EntryKind, Records
from shelfcast_console.api.shop.ledger_period import LedgerPeriod, ShopClock

SaleKind = Literal["sell-out", "refund"]


class EntryEvents:
    """For one period, what stands under each id, and the event that would replace it."""

    def __init__(self, ledger: LedgerPeriod, clock: ShopClock) -> None:
        self._ledger = ledger
        self._clock = clock
        self._entries = ledger.totals.entries()

    def standing(self, kind: SaleKind | Literal["return"], sku: str) -> np.void | None:
        """The ledger's entry, unless there is none or it is cancelled."""
        return next((each for each in self._versions(kind, sku) if not each["cancelled"]), None)

    def return_event(self, sku: str) -> Return:
        standing = self.standing("return", sku)
        return Return(
            id=_id("return", sku),
            sale_point=self._ledger.sale_point,
            sku=sku,
            period=self._ledger.day,
            quantity=0 if standing is None else float(standing["quantity"]),
            revision=self._next_revision("return", sku),
        )

    def stock_event(self, sku: str, quantity: float) -> Stock:
        """It needs no id, since a later count replaces an earlier one."""
        ledger = self._ledger
        return Stock(sale_point=ledger.sale_point, sku=sku, period=ledger.day, quantity=quantity)

    def sale_event(self, kind: SaleKind, sku: str) -> Sale:
        """A refund is a sale of negative units, and a sell-out one of no units that says so."""
        ledger = self._ledger
        standing = self.standing(kind, sku)
        # A sale's id counts once a day, so in a longer period a revision must keep its day.
        second = self._latest_second() if standing is None else int(standing["second"])
        return Sale(
            id=_id(kind, sku),
            sale_point=ledger.sale_point,
            sku=sku,
            at=ledger.calendar.time_of(ledger.period, second),
            quantity=0 if standing is None else float(standing["quantity"]),
            sold_out=True if kind == "sell-out" else None,
            revision=self._next_revision(kind, sku),
        )

    def _latest_second(self) -> int:
        """Now, or the time of the period's last sale if that is later or there is no now.

        A sell-out that came before a sale would be taken for one that was restocked.
        """
        ledger = self._ledger
        now = self._clock.now
        last_sale = int(ledger.totals.timed_sales()["second"].max(initial=0))
        if now is None or self._clock.has_ended(ledger.period):
            return last_sale
        return max(last_sale, ledger.calendar.second_of(ledger.period, now))

    def _next_revision(self, kind: str, sku: str) -> int:
        return int(self._versions(kind, sku)["revision"].max(initial=0)) + 1

    def _versions(self, kind: str, sku: str) -> Records:
        """The entries under the id: one at most, or for a sale one on each day of the period."""
        name = _id(kind, sku)
        if kind == "return":
            hashes = movement_ids([name], EntryKind.RETURN)
        else:
            first = self._ledger.day.toordinal()
            days = range(first, first + self._ledger.calendar.days(self._ledger.period))
            hashes = sale_ids([name] * len(days), days)
        return self._entries[np.isin(self._entries["id"], np.array(hashes, np.uint64))]


def _id(kind: str, sku: str) -> str:
    """Ids are in Kafka, so this must not change. The hash keeps it short, whatever the SKU."""
    return f"console/{kind}/{xxh3_64_hexdigest(sku.encode())}"
