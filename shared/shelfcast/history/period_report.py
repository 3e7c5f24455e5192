"""Holds a sale point's whole period at once, as a file or the simulator has it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xxhash

from shelfcast.arrays import Floats, Skus, realigned, sorted_skus, spans
from shelfcast.contracts.events import Close, Delivery, Movement, Return, Sale, Status, Stock
from shelfcast.contracts.periods import SECONDS_PER_DAY, Calendar
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.observations.observation import (
    EXACT,
    Observation,
    SalesSoFar,
    TotalRow,
    figures_from,
    with_listed,
)
from shelfcast.engine.orders.order import Order
from shelfcast.forecasting.within_period.sale_times import SaleTimes
from shelfcast.history.till_lines import NO_LINES, TillLines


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
    lines: TillLines = NO_LINES  # if its sales have times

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
        return self.with_totals(skus, totals)

    def with_totals(self, skus: Skus, totals: Floats) -> "PeriodReport":
        """With other figures. Each SKU's earliest lines stay, as far as they are still sold."""
        lines = self.lines
        if len(lines.column):
            lines = lines.cut_to(self.skus, skus, totals[TotalRow.SOLD])
        return replace(self, skus=skus, totals=totals, lines=lines)

    def observation(self, catalog: Catalog) -> Observation:
        """What the ledger makes of `facts` and `close`."""
        is_live = self.status != "silent" and not self.history
        listed = catalog.listed(self.sale_point) if is_live else set()
        skus, totals = with_listed(self.skus, self._as_sent(), listed)
        figures = figures_from(totals, skus, True, catalog).astype(np.float32)
        times = self._times(catalog.calendar, self._sales()) if len(self.lines.column) else None
        times = times.realigned(self.skus, skus) if times and times.are_real else None
        return Observation(
            self.sale_point, self.period, self.status, self.history, skus, figures, times
        )

    def so_far(self, calendar: Calendar, second: int) -> SalesSoFar:
        """What the ledger would have counted so far into the period."""
        lines = self._sales()
        is_last = np.diff(lines.column, append=-1) != 0
        is_past = lines.second <= second
        has_ended = np.zeros(len(self.skus), bool)
        has_ended[lines.column[is_last & is_past]] = True
        lines = lines[is_past]
        totals = np.where(has_ended, self.totals, np.nan)  # a SKU's last line carries the rest
        totals[TotalRow.SOLD] = np.bincount(lines.column, lines.units, len(self.skus))
        totals[TotalRow.DELIVERED] = self.totals[TotalRow.DELIVERED]
        is_named = ~np.isnan(totals[TotalRow.DELIVERED])
        is_named[lines.column] = True
        skus = self.skus[is_named]
        times = self._times(calendar, lines).realigned(self.skus, skus)
        last_sale = max(lines.second[lines.units > 0].tolist(), default=None)
        return SalesSoFar.of(
            self.sale_point, self.period, skus, totals[:, is_named], times, second, last_sale
        )

    def facts(self, calendar: Calendar) -> Iterator[Sale | Movement | Stock]:
        """The events that add up to the totals. Their ids are the same every time."""
        day = calendar.start(self.period)
        lines = self._sales()
        pieces = spans(np.bincount(lines.column, minlength=len(self.skus)).tolist())
        timed_units = list(zip(lines.second.tolist(), lines.units.tolist(), strict=True))
        for sku, column, piece in zip(self.skus, self.totals.T.tolist(), pieces, strict=True):
            stated = (None if figure != figure else figure for figure in column)  # NaN is None
            _, unmet, delivered, returned, stock, sold_out, _unrecorded = stated
            about: dict[str, Any] = {"sale_point": self.sale_point, "sku": sku}
            sales = []
            lines_by_day = Counter[int]()
            for second, units in timed_units[piece]:
                name = event_id(sku, lines_by_day[second // SECONDS_PER_DAY])
                lines_by_day[second // SECONDS_PER_DAY] += 1
                at = calendar.time_of(self.period, second)
                sales.append(Sale(**about, id=name, at=at, quantity=units))
            if sales:
                sales[-1].unmet = unmet
                sales[-1].sold_out = sold_out != EXACT if sold_out else None
            yield from sales
            if delivered is not None:
                yield Delivery(**about, id=event_id(sku), period=day, quantity=delivered)
            if returned is not None:
                yield Return(**about, id=event_id(sku), period=day, quantity=returned)
            if stock is not None:
                yield Stock(**about, period=day, quantity=stock)

    def deliveries(self) -> "PeriodReport":
        """The part that is known while they are still on their way."""
        is_stated = ~np.isnan(self.totals[TotalRow.DELIVERED])
        totals = np.full((len(TotalRow), np.count_nonzero(is_stated)), np.nan)
        totals[TotalRow.DELIVERED] = self.totals[TotalRow.DELIVERED, is_stated]
        return replace(self, skus=self.skus[is_stated], totals=totals, lines=NO_LINES)

    def close(self, calendar: Calendar) -> Close:
        """The event that ends the period. Send it after the facts."""
        return Close(
            sale_point=self.sale_point,
            period=calendar.start(self.period),
            status=self.status,
            history=self.history,
            unrecorded=self.skus[self.totals[TotalRow.UNRECORDED] > 0].tolist() or None,
        )

    def _sales(self) -> TillLines:
        """A line for each sale event."""
        sold, unmet, *_ = self.totals
        has_sale = ~np.isnan(sold) | (unmet > 0) | (self.totals[TotalRow.SOLD_OUT] == 1)
        return self.lines.completed(sold, has_sale)

    def _times(self, calendar: Calendar, lines: TillLines) -> SaleTimes:
        skus = len(self.skus)
        return SaleTimes.of(calendar, self.period, lines.column, lines.second, lines.units, skus)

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


def event_id(sku: str, line: int = 0) -> str:
    """The id of a file's delivery or return of a SKU, or of one of its sales on a day."""
    return f"file-{xxhash.xxh3_64_hexdigest(sku.encode())}{f'-{line}' if line else ''}"
