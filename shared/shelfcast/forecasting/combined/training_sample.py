"""A history, replayed into the situations that its forecasts would have been made in."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined.forecast_inputs import ForecastInputs
from shelfcast.forecasting.combined.levels import remember
from shelfcast.forecasting.combined.series_state import SeriesState
from shelfcast.forecasting.distribution import beyond, possible_demand
from shelfcast.forecasting.history_table import HistoryTable, rows_of
from shelfcast.forecasting.protocol import History

FOLDS = 4
MOST_ROWS = 400_000
HALF_LIFE = 1.5  # years, of a row's weight


@dataclass(frozen=True)
class TrainingSample:
    """Rows to learn from, in order of period. Shelves are whole."""

    now: ForecastInputs
    demand: Floats  # for a sell-out, a draw from the forecast above the sales
    at_least: Floats  # the sales of a sell-out, and NaN for any other row
    weight: Floats  # 0 for a row that teaches nothing
    fold: Ints  # by period, so that it stays the same from refit to refit

    @classmethod
    def replay(
        cls,
        calendar: Calendar,
        history: History,
        table: HistoryTable,
        quantiles: Callable[[ForecastInputs], Floats],
    ) -> Self:
        """`quantiles` is the forecast so far. It is asked only about periods with sell-outs."""
        random = np.random.default_rng(0)
        kept = _thinned(table, random)
        state = SeriesState.empty(calendar, history.series).block
        blocks, demands = np.empty((len(state), kept.sum()), np.float32), []
        filled = 0
        for lesson, rows in zip(history.lessons, table.lessons, strict=True):
            outcome = lesson.outcome
            now = ForecastInputs.of(calendar, state[:, lesson.series], lesson.plan)
            hidden = np.flatnonzero(outcome.sold_out & (outcome.demand > 0))
            forecast = quantiles(now) if len(hidden) else None
            demand = outcome.demand.astype(float)
            if forecast is not None:
                demand[hidden] = _draw(forecast[:, hidden], demand[hidden], random)
            block = now.memory.block[:, kept[rows]]
            blocks[:, filled : (filled := filled + block.shape[1])] = block
            demands.append(demand[kept[rows]])
            possible = possible_demand(forecast, outcome)
            after = remember(now.memory, calendar, lesson.plan, now.levels, possible)
            state[:, lesson.series] = after.block

        period = table.period[kept]
        now = ForecastInputs.of(calendar, blocks, rows_of(table.plan, kept), period=period)
        taught = table.taught[kept] & (now.memory.age > 0)
        # No fit may be carried off by one absurd figure.
        demand = np.where(taught, np.concatenate(demands), 0).clip(0, 100 * (now.levels.mean + 1))
        weight = taught * 0.5 ** ((period.max() - period) / calendar.per_year / HALF_LIFE)
        # Neighbouring days are alike, so they share a fold. Five keeps folds off the weekdays.
        fold = period // (5 if calendar.slots > 1 else 1) % FOLDS
        at_least = np.where(
            taught & table.sold_out[kept], np.minimum(table.demand[kept], demand), np.nan
        )
        return cls(now, demand, at_least, weight, fold)

    @property
    def hidden(self) -> Bools:
        return ~np.isnan(self.at_least)

    def redrawn(self, quantiles: Floats) -> Self:
        """With each sell-out drawn anew, from `quantiles` of the hidden rows alone."""
        demand = self.demand.copy()
        demand[self.hidden] = _draw(quantiles, self.at_least[self.hidden], np.random.default_rng(0))
        return replace(self, demand=demand)


def _draw(quantiles: Floats, sold: Floats, random: np.random.Generator) -> Floats:
    return beyond(quantiles, sold, random.uniform(0.01, 1, (1, len(sold))))[0]


def _thinned(table: HistoryTable, random: np.random.Generator) -> Bools:
    """About MOST_ROWS rows, by whole sale points in each period, and never none."""
    sale_point = table.plan.sale_point
    visits = table.period.astype(np.int64) * len(sale_point.names) + sale_point.codes
    distinct, visit = np.unique(visits, return_inverse=True)
    return (random.permutation(len(distinct)) < len(distinct) * MOST_ROWS / len(visit))[visit]
