"""The members that are published methods: the median of like periods, and Boada's two stages."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined.forecast_inputs import ForecastInputs
from shelfcast.forecasting.combined.series_state import FAST
from shelfcast.forecasting.dlm.family_fits import FamilyFits
from shelfcast.forecasting.dlm.filters import FilterRows
from shelfcast.forecasting.history_table import HistoryTable, latest
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.protocol import History

MOST_ROWS = 30_000  # of the history, for the families' regressions
LARGEST_RATIO = 2.5
CAUGHT_UP = 10  # periods, by which the filter of any other series has most of its mass
HELD_OUT = 0.4  # the share of the periods on which those are judged
LONGEST_HELD_OUT = 0.5  # years


def point_means(inputs: ForecastInputs, family_fits: FamilyFits) -> Floats:
    """The forecasts of the median, the DLM and the family regression, as [member, series].

    The last two know no yearly season, so they are given that of the levels.
    """
    alone, with_dlm = family_fits.log_means(
        inputs.state.dlm, inputs.calendar, inputs.plan, inputs.period
    )
    # State of format 1 had no DLM, whose filter needs a few periods to catch up.
    mass = FilterRows.of(inputs.state.dlm, inputs.calendar).mass
    with_dlm[(mass < 0.5) & (inputs.state.age > CAUGHT_UP)] = np.nan
    yearly = inputs.yearly
    dlm = np.expm1(with_dlm) * yearly.factor / yearly.recent[FAST]
    # The median of a rare count is 0, which is no estimate of its mean.
    median = inputs.like_median
    median = median + (inputs.levels.mean - median) / (1 + median)
    return np.array([median, dlm, np.expm1(alone) * yearly.factor])


def as_means(points: Floats, mean: Floats, variance: Floats) -> Floats:
    """The rows of `point_means` as means of demand, given the count regression's moments.

    Boada's stages forecast ln(1 + demand), whose mean lies below that of demand. No member may
    stray far from the regression, since a family's item levels can be far off at one sale point.
    One with no forecast agrees with the regression, and so neither gains nor loses weight.
    """
    ratios = (points + 1) / (mean + 1)
    ratios[1:] *= np.sqrt(1 + variance / (1 + mean) ** 2)
    ratios = or_else(ratios, 1).clip(1 / LARGEST_RATIO, LARGEST_RATIO)
    return ratios * (mean + 1) - 1


@dataclass(frozen=True)
class PastFamilyFits:
    """The families' regressions on the whole history, and on all but its latest periods.

    A regression holds each item's level, so it would flatter itself on any period that it had
    seen. The earlier one earns the weight that the latest one then has.
    """

    latest: FamilyFits
    earlier: FamilyFits
    last_seen: int  # by the earlier one

    @classmethod
    def of(cls, history: History, calendar: Calendar) -> Self:
        held_out = min(HELD_OUT * len(history.periods), LONGEST_HELD_OUT * calendar.per_year)
        before = History(history.periods[: -max(int(held_out), 1)], history.series)

        def fitted_on(past: History) -> FamilyFits:
            return FamilyFits.fit(HistoryTable.of(latest(past, MOST_ROWS)), calendar)

        return cls(fitted_on(history), fitted_on(before), before.periods[-1].plan.period)

    def point_means(self, inputs: ForecastInputs) -> Floats:
        """`point_means` for rows of the history, with NaN where that would not be out of sample."""
        means = point_means(inputs, self.earlier)
        means[1:, inputs.period <= self.last_seen] = np.nan
        return means
