"""All that is known when a forecast is made."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined.levels import Levels
from shelfcast.forecasting.combined.series_state import SeriesState
from shelfcast.forecasting.member import shelves
from shelfcast.forecasting.protocol import Plan


@dataclass(frozen=True)
class ForecastInputs:
    """Each series may have its own period, so a refit can look at a whole history in one step."""

    calendar: Calendar
    memory: SeriesState
    plan: Plan
    period: Ints  # one per series, or a single one for all
    shelf: Ints  # equal for the series of one family, sale point and period
    levels: Levels

    @classmethod
    def of(
        cls,
        calendar: Calendar,
        block: Floats,
        plan: Plan,
        guess: Floats | float = 0.0,
        period: Ints | None = None,
    ) -> Self:
        """`guess` is the level of a series with no sales, no planner's guess and no neighbours."""
        memory, shelf = SeriesState.of(block, calendar), shelves(plan)
        if period is None:
            period = np.array([plan.period])
        else:
            shelf = np.unique(period.astype(np.int64) * len(plan) + shelf, return_inverse=True)[1]
        levels = Levels.of(memory, plan, (period - 1) % calendar.slots, shelf, guess)
        return cls(calendar, memory, plan, period, shelf, levels)

    def shelf_total(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.shelf, values), float).take(self.shelf)

    def rivals(self, values: Floats, weights: Floats) -> Floats:
        """The weighted mean over the other series of the shelf, or 0 where there are none."""
        weighted = values * weights
        rest = self.shelf_total(weights) - weights
        return (self.shelf_total(weighted) - weighted) / np.maximum(rest, 1e-3)
