"""Sets each series' demand beside what it would have been in a year with no seasons."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined.series_state import marketing
from shelfcast.forecasting.history_table import HistoryTable, means_by
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.price_index import log_index, with_gaps_filled

FEWEST_YEARS = 0.9
MOST_YEARS = 6
MOST_CELLS = 4_000_000
OFF_SEASON = 0.25  # years without a sale, after which a series is out of season or has ended
PRICE_STEP = 0.1  # prices that differ by less than this, in logarithms, share an effect
_ROUNDS = 2
_EFFECT_PRIOR = 10.0  # units of demand that speak for no effect
_LARGE_SERIES = 10.0  # units a period, beyond which a series gains little weight in its group


@dataclass(frozen=True)
class DemandGrid:
    """Demand and its expectation as [series, period], with 0 in both where nothing was seen.

    The expectation is the series' mean over the year around that period, times the effects of the
    weekday, the campaigns and the price. So what is left of demand is the season, and chance.
    """

    first: int  # the period of the first column
    rows: Ints  # for each series, a row of the history table, which has its SKU and family
    demand: Floats
    expected: Floats

    @classmethod
    def of(cls, table: HistoryTable, calendar: Calendar) -> Self | None:
        """None if the last years hold less than about a year of history."""
        last = int(table.period[-1])
        is_recent = table.period > last - MOST_YEARS * calendar.per_year
        first = int(table.period[is_recent][0])
        periods = last - first + 1
        rows = _rows_of_longest_series(table, table.informative & is_recent, MOST_CELLS // periods)
        if periods <= FEWEST_YEARS * calendar.per_year or not len(rows):
            return None
        _, first_rows, series = np.unique(
            table.series[rows], return_index=True, return_inverse=True
        )
        cells = series, table.period[rows] - first

        def on_grid(values: Floats | float) -> Floats:
            grid = np.zeros((len(first_rows), periods))
            grid[cells] = values
            return grid

        demand = on_grid(np.maximum(table.demand[rows], 0))
        on_sale = _on_sale(demand > 0, calendar.per_year)
        demand *= on_sale
        effects = np.ones(len(rows))
        causes = _other_causes(table, calendar, rows, series)
        for _ in range(_ROUNDS):
            level = _yearly_mean(demand, on_grid(effects) * on_sale, calendar.per_year)[cells]
            level *= on_sale[cells]
            for cause in causes:
                seen = np.bincount(cause, demand[cells]) + _EFFECT_PRIOR
                effects *= (seen / (np.bincount(cause, level * effects) + _EFFECT_PRIOR))[cause]
        exposure = on_grid(effects) * on_sale
        expected = exposure * _yearly_mean(demand, exposure, calendar.per_year)
        return cls(first, rows[first_rows], demand, expected)

    def summed(self, group: Ints, groups: int) -> tuple[Floats, Floats]:
        """Demand and expectation as [group, period]. No one large series speaks for its group."""
        # A seasonal series is as large as it is in its season.
        size = (self.demand**2).sum(axis=1) / (self.demand.sum(axis=1) + 1e-9)
        weight = 1 / (1 + size / _LARGE_SERIES)
        # Chance is judged by the size of the sums, so they keep that of the group's demand.
        total = self.expected.sum(axis=1)
        scale = np.bincount(group, total, groups) / (
            np.bincount(group, total * weight, groups) + 1e-9
        )
        members = (group, np.arange(len(group)))
        adding = scipy.sparse.csr_array((weight * scale[group], members), (groups, len(group)))
        return adding @ self.demand, adding @ self.expected


def _rows_of_longest_series(table: HistoryTable, informative: Bools, most: int) -> Ints:
    lengths = np.bincount(table.series, informative)
    is_kept = np.zeros(len(lengths), bool)
    is_kept[np.argsort(-lengths, kind="stable")[:most]] = True
    return np.flatnonzero(informative & is_kept[table.series])


def _on_sale(sold: Bools, per_year: float) -> Bools:
    """From each series' first sale on. The time after its last sale may be its end, not a season.

    So a long time of that kind counts only for a series that has come back from one before.
    """
    place = np.arange(sold.shape[1])
    latest_sale = np.maximum.accumulate(np.where(sold, place, -1), axis=1)
    begun = latest_sale >= 0
    long_idle = begun & (place - latest_sale >= OFF_SEASON * per_year)
    came_back = (long_idle[:, :-1] & sold[:, 1:]).any(axis=1)
    ended = long_idle[:, -1] & ~came_back
    return begun & ~(ended[:, None] & (place > latest_sale[:, -1:]))


def _other_causes(table: HistoryTable, calendar: Calendar, rows: Ints, series: Ints) -> list[Ints]:
    """For each cause, a number per row. Rows with the same number share that cause's effect."""
    plan = with_gaps_filled(table).plan
    price = (marketing(plan)[0] - log_index(plan))[rows]
    priced = np.isfinite(price)
    usual_price = means_by(series[priced], price[priced], series.max() + 1)[series]
    price_step = np.rint(or_else(price - usual_price, 0) / PRICE_STEP).clip(-9, 9).astype(np.intp)
    sku = plan.sku.codes[rows].astype(np.intp)
    return [
        series * calendar.slots + (table.period[rows] - 1) % calendar.slots,
        sku * len(plan.promotion.names) + plan.promotion.codes[rows],
        sku * len(plan.exposure.names) + plan.exposure.codes[rows],
        sku * 19 + price_step + 9,
    ]


def _yearly_mean(demand: Floats, exposure: Floats, per_year: float) -> Floats:
    """Demand per exposure over the year around each period, or else the series' first or last."""
    year = round(per_year)
    periods = demand.shape[1]
    seen = exposure > 0
    begins = seen.argmax(axis=1)[:, None]
    ends = periods - seen[:, ::-1].argmax(axis=1)[:, None]
    start = np.maximum(np.minimum(np.arange(periods) - year // 2, ends - year), begins)
    stop = np.minimum(start + year, periods)

    def sums(values: Floats) -> Floats:
        running = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
        return np.take_along_axis(running, stop, 1) - np.take_along_axis(running, start, 1)

    return np.maximum(sums(demand), 0) / np.maximum(sums(exposure), 1e-6)
