"""Gathers all that `combined` knows when it makes a forecast."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined.levels import LevelForecast
from shelfcast.forecasting.combined.series_state import SeriesState
from shelfcast.forecasting.member import peer_groups
from shelfcast.forecasting.protocol import Plan


@dataclass(frozen=True)
class ForecastInputs:
    """The state, the plan and the levels' forecast of many series, which the other members read.

    A forecast builds one for a single period. A refit builds one for a whole history in one step,
    with a column for each series and period, so each series may have its own `period`.
    """

    calendar: Calendar
    state: SeriesState
    plan: Plan
    period: Ints  # one per series, or a single one for all
    peer_group: Ints  # equal for the series of one family, sale point and period
    levels: LevelForecast

    @classmethod
    def of(
        cls,
        calendar: Calendar,
        block: Floats,
        plan: Plan,
        guess: Floats | float = 0.0,
        period: Ints | None = None,
    ) -> Self:
        """`guess` is the level of a series with no sales, no planner's guess and no peers."""
        state = SeriesState.of(block, calendar)
        peer_group = peer_groups(plan)
        if period is None:
            period = np.array([plan.period])
        else:
            pairs = period.astype(np.int64) * len(plan) + peer_group
            peer_group = np.unique(pairs, return_inverse=True)[1]
        slot = (period - 1) % calendar.slots
        levels = LevelForecast.of(state, plan, slot, peer_group, guess)
        return cls(calendar, state, plan, period, peer_group, levels)

    def peer_total(self, values: Floats) -> Floats:
        """For each series, the sum of `values` over its peer group, itself included."""
        return np.asarray(np.bincount(self.peer_group, values), float).take(self.peer_group)

    def rivals(self, values: Floats, weights: Floats) -> Floats:
        """The weighted mean over the other series of the peer group, or 0 where there are none."""
        weighted = values * weights
        rest = self.peer_total(weights) - weights
        return (self.peer_total(weighted) - weighted) / np.maximum(rest, 1e-3)
