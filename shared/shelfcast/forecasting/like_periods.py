"""Keeps the last few like periods of each series (the same weekday, for days) in a block of state.

Like periods share one of the calendar's slots. An empty place holds NaN.
"""

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.nan_math import count, nanmean, or_else
from shelfcast.kernels import Formula


def start(calendar: Calendar, depth: int, count: int) -> Floats:
    """An empty block for `count` series, with room for `depth` periods in each slot."""
    return np.full((calendar.slots * depth, count), np.nan)


def table(block: Floats, calendar: Calendar) -> Floats:
    """The block as [slot, age, series], newest first."""
    return block.reshape(calendar.slots, len(block) // calendar.slots, block.shape[1])


def push(block: Floats, calendar: Calendar, period: int, values: Floats) -> Floats:
    """A new block with `values` as the newest of their slot. NaN leaves a series unchanged."""
    pushed = table(block, calendar).copy()
    slot = calendar.slot(period)
    pushed[slot] = shifted(pushed[slot], values)
    return pushed.reshape(block.shape)


def shifted(window: Floats, values: Floats) -> Floats:
    """A window of [age, series] with `values` in front and the oldest dropped, unless NaN."""
    return np.where(np.isnan(values), window, np.concatenate([values[None], window[:-1]]))


def moving_average(table: Floats) -> Floats:
    """MA: mean sales per delivery day over the table's weeks. Delivery days are slots with data."""
    return nanmean(nanmean(table.swapaxes(0, 1)))


def seasonal_index(table: Floats, slot: int) -> Floats:
    """Se: the slot's share of each week, scaled so that m delivery days sum to m, then averaged.

    Only weeks that have every delivery day and some sales count. Without one, Se is 1.
    """
    days = count(~np.isnan(table))
    whole = days == days[0]
    week = nanmean(table)
    index = nanmean(table[slot] / np.where(whole & (week > 0), week, np.nan))
    return or_else(index, 1)


@Formula
def seasonal_level(table: Floats, slot: int) -> Floats:
    """MA x Se (Sabiri, Riane and Semma 2015), or NaN for a series with no data at all."""
    return moving_average(table) * seasonal_index(table, slot)


@seasonal_level.kernel("f8[:, :, ::1], intp")
def _seasonal_level_kernel(table: Floats, slot: int) -> Floats:
    slots, depth, series = table.shape
    # Each mean is a total and a count of known values, by series.
    by_slot = np.zeros((2, slots, series))
    index = np.zeros((2, series))
    delivery_days = np.zeros(series)
    for age in range(depth):
        week, days = np.zeros(series), np.zeros(series)
        for day in range(slots):
            sales, total, seen = table[day, age], by_slot[0, day], by_slot[1, day]
            for s in range(series):
                is_known = not np.isnan(sales[s])
                units = sales[s] if is_known else 0.0
                week[s] += units
                days[s] += is_known
                total[s] += units
                seen[s] += is_known
        if age == 0:
            delivery_days = days
        for s in range(series):
            mean = week[s] / days[s]
            share = table[slot, age, s] / mean
            counts = (days[s] == delivery_days[s]) & (mean > 0) & (not np.isnan(share))
            index[0, s] += share if counts else 0.0
            index[1, s] += counts
    level, days = np.zeros(series), np.zeros(series)
    for day in range(slots):
        for s in range(series):
            mean = by_slot[0, day, s] / by_slot[1, day, s]
            level[s] += 0.0 if np.isnan(mean) else mean
            days[s] += not np.isnan(mean)
    for s in range(series):
        level[s] = level[s] / days[s] * (index[0, s] / index[1, s] if index[1, s] else 1.0)
    return level
