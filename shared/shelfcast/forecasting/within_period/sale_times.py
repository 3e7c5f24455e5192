"""When one period's units sold at a sale point, in three bytes per SKU."""

from typing import Self

import numpy as np
from msgspec import Struct

from shelfcast.arrays import Floats, Ints, Skus, realigned
from shelfcast.contracts.periods import Calendar

STEPS = 240  # to a period, for each SKU's times: six minutes each in a day
NO_SALE = 255  # in place of a step
_FEWEST_BUSY_INTERVALS = 3
_PARTS_PER_UNIT = 1000
_BY_CHANCE = 0.05


def interval_count(calendar: Calendar) -> int:
    """Into how many equal intervals a period is cut: a day's half hours, or a week's hours."""
    return 48 if calendar.kind == "day" else 168


def elapsed(position: Floats | float, intervals: int) -> Floats:
    """The part of each interval that lies before each position, as [interval, position]."""
    return np.clip(position * intervals - np.arange(intervals)[:, None], 0, 1)


class SaleTimes(Struct, frozen=True):
    """The units sold in each interval over all SKUs, and a summary of each SKU's times.

    The ledger makes it from till lines, and a backtest from a file's. Refunds are left out.
    """

    by_interval: Floats
    # The mean of a SKU's times, their standard deviation, and the last of them, in STEPS.
    # The last is NO_SALE also for a SKU that sold out and then sold again.
    by_sku: Ints

    @classmethod
    def of(
        cls, calendar: Calendar, period: int, column: Ints, second: Ints, units: Floats, skus: int
    ) -> Self:
        """From each line's SKU, time and units. Their order makes no difference to any bit."""
        intervals = interval_count(calendar)
        second = second.astype(np.int64)
        seconds = calendar.seconds(period)
        parts = np.rint(units.clip(0) * _PARTS_PER_UNIT)  # whole numbers add up exactly
        step = second * STEPS // seconds
        sold = np.bincount(column, parts, skus)
        mean = np.bincount(column, parts * step, skus) / np.maximum(sold, 1)
        square = np.bincount(column, parts * step**2, skus) / np.maximum(sold, 1)
        last = np.zeros(skus, np.int64)
        np.maximum.at(last, column, step * (parts > 0))
        summary = np.rint([mean, np.sqrt(np.maximum(square - mean**2, 0)), last])
        by_interval = np.bincount(second * intervals // seconds, parts, intervals)
        return cls(
            (by_interval / _PARTS_PER_UNIT).astype(np.float32),
            np.where(sold > 0, summary, NO_SALE).astype(np.uint8),
        )

    @property
    def are_real(self) -> bool:
        """False for a day's totals, which a till stamps with whatever time it likes."""
        spread = self.by_sku[1]
        is_spread = bool(((spread > 0) & (spread != NO_SALE)).any())
        return is_spread and int(np.count_nonzero(self.by_interval)) >= _FEWEST_BUSY_INTERVALS

    def share_since_first_sale(self, days: int) -> float:
        """Of a period of so many days. It is 1 if one shut day or chance explains the wait."""
        busy = np.flatnonzero(self.by_interval)
        waited = int(busy[0] + 1) * days // len(self.by_interval)
        share = 1 - waited / days
        return share if waited > 1 and share ** len(busy) < _BY_CHANCE else 1.0

    def positions(self) -> Floats:
        """The three rows of `by_sku` as shares of the period. NaN for a SKU that did not sell."""
        middle = np.array([0.5, 0, 0.5])[:, None]
        return np.where(self.by_sku == NO_SALE, np.nan, (self.by_sku + middle) / STEPS)

    def with_restocks(self, column: Ints, position: Floats) -> "SaleTimes":
        """Given the SKU and time of each sale that was flagged as taking the last unit."""
        flagged = np.full(self.by_sku.shape[1], -1.0)
        np.maximum.at(flagged, column, position * STEPS)
        by_sku = self.by_sku.copy()
        by_sku[2, (flagged >= 0) & (by_sku[2] > flagged + 1)] = NO_SALE
        return SaleTimes(self.by_interval, by_sku)

    def realigned(self, old: Skus, new: Skus) -> "SaleTimes":
        return SaleTimes(self.by_interval, realigned(self.by_sku, old, new, NO_SALE))

    def merged(self, places: Ints, sold: Floats) -> "SaleTimes":
        """With the SKUs that share a place as one. Its best seller stands for all but its end."""
        by_sku = np.full((3, places.max(initial=-1) + 1), NO_SALE, np.uint8)
        with_sales = np.flatnonzero(self.by_sku[0] != NO_SALE)
        ascending = with_sales[np.argsort(sold[with_sales], kind="stable")]
        by_sku[:, places[ascending]] = self.by_sku[:, ascending]  # the last one written stays
        np.maximum.at(by_sku[2], places[with_sales], self.by_sku[2, with_sales])
        return SaleTimes(self.by_interval, by_sku)
