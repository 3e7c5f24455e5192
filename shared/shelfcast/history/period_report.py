"""Holds a sale point's whole period at once, as a file or the simulator has it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, time
from typing import Any

import numpy as np
import xxhash

from shelfcast.arrays import Floats, Skus, realigned, sorted_skus
from shelfcast.contracts.events import Close, Delivery, Event, Return, Sale, Status, Stock
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.observations.observation import (
    EXACT,
    Observation,
    TotalRow,
    figures_from,
    with_listed,
)
from shelfcast.engine.orders.order import Order


@dataclass(frozen=True)
class PeriodReport:
    """All that one sale point has to say about one period.

    A history file and the simulator both yield these. The services take one as events, `facts` and
    then `close`. The engine in this process takes its `observation`, which is what the ledger would
    make of those events. That is why a backtest and a replay give the same numbers.
    """

    sale_point: str
    period: int
    skus: Skus
    totals: Floats  # the rows of `TotalRow`, and a column per SKU
    status: Status = "traded"
    history: bool = False  # only to be learned from: no forecast or order follows

    @classmethod
    def silence(cls, sale_point: str, period: int) -> "PeriodReport":
        """Ends the period of a sale point that has said nothing about it."""
        return cls(sale_point, period, np.zeros(0, object), np.zeros((len(TotalRow), 0)), "silent")

    def served(self, order: Order | None) -> "PeriodReport":
        """What the sale point reports when this one is its demand and `order` is all it has.

        Whatever does not sell comes back, as for goods that last one period.
        """
        skus = sorted_skus(self.skus, order.skus if order else ())
        demand = realigned(self.demand(), self.skus, skus, 0)
        delivered = realigned(order.quantity, order.skus, skus, 0) if order else np.zeros(len(skus))
        sold = np.minimum(demand, delivered)
        totals = np.full((len(TotalRow), len(skus)), np.nan)
        totals[TotalRow.SOLD] = sold
        totals[TotalRow.DELIVERED] = delivered
        totals[TotalRow.RETURNED] = delivered - sold
        totals[TotalRow.UNRECORDED] = np.isnan(demand)
        return replace(self, skus=skus, totals=totals)

    def observation(self, catalog: Catalog) -> Observation:
        """What the ledger makes of `facts` and `close`."""
        listed = set() if self.status == "silent" else catalog.listed(self.sale_point)
        skus, totals = with_listed(self.skus, self._as_sent(), listed)
        figures = figures_from(totals, skus, True, catalog).astype(np.float32)
        return Observation(self.sale_point, self.period, self.status, self.history, skus, figures)

    def facts(self, calendar: Calendar) -> Iterator[Event]:
        """The events that add up to the totals. Their ids are the same every time."""
        day = calendar.start(self.period)
        noon = datetime.combine(day, time(12))
        for sku, column in zip(self.skus, self.totals.T.tolist(), strict=True):
            stated = (None if figure != figure else figure for figure in column)  # NaN is None
            sold, unmet, delivered, returned, stock, sold_out, _unrecorded = stated
            event_id = f"file-{xxhash.xxh3_64_hexdigest(sku.encode())}"
            about: dict[str, Any] = {"id": event_id, "sale_point": self.sale_point, "sku": sku}
            if sold is not None or unmet or sold_out == 1:
                flag = sold_out != EXACT if sold_out else None
                yield Sale(**about, at=noon, quantity=sold or 0, unmet=unmet, sold_out=flag)
            if delivered is not None:
                yield Delivery(**about, period=day, quantity=delivered)
            if returned is not None:
                yield Return(**about, period=day, quantity=returned)
            if stock is not None:
                yield Stock(sale_point=self.sale_point, sku=sku, period=day, quantity=stock)

    def deliveries(self) -> "PeriodReport":
        """The part that is known while they are still on their way."""
        is_stated = ~np.isnan(self.totals[TotalRow.DELIVERED])
        totals = np.full((len(TotalRow), np.count_nonzero(is_stated)), np.nan)
        totals[TotalRow.DELIVERED] = self.totals[TotalRow.DELIVERED, is_stated]
        return replace(self, skus=self.skus[is_stated], totals=totals)

    def close(self, calendar: Calendar) -> Close:
        """The event that ends the period. Send it after the facts."""
        return Close(
            sale_point=self.sale_point,
            period=calendar.start(self.period),
            status=self.status,
            history=self.history,
            unrecorded=self.skus[self.totals[TotalRow.UNRECORDED] > 0].tolist() or None,
        )

    def _as_sent(self) -> Floats:
        """The totals, less what no event can say: it takes a sale to call demand exact."""
        sold, unmet, *_ = self.totals
        is_exact = self.totals[TotalRow.SOLD_OUT] == EXACT
        if not is_exact.any():
            return self.totals
        totals = self.totals.copy()
        totals[TotalRow.SOLD_OUT, is_exact & np.isnan(sold) & ~(unmet > 0)] = np.nan
        return totals

    def demand(self) -> Floats:
        """Sales and unmet demand. With no till, sales are what was delivered and not returned."""
        till, unmet, delivered, returned, *_ = self.totals
        sales = np.where(np.isnan(till) & (delivered >= returned), delivered - returned, till)
        return sales.clip(0) + np.nan_to_num(unmet)
