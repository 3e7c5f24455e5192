"""Replays a history into the inputs that each of its forecasts would have had."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined.forecast_inputs import ForecastInputs
from shelfcast.forecasting.combined.levels import state_after
from shelfcast.forecasting.combined.series_state import SeriesState
from shelfcast.forecasting.distribution import possible_demand, tail_quantiles
from shelfcast.forecasting.history_table import HistoryTable, rows_of
from shelfcast.forecasting.protocol import History

FOLDS = 4
MOST_ROWS = 400_000
HALF_LIFE = 1.5  # years, of a row's weight


@dataclass(frozen=True)
class TrainingSample:
    """The rows that a refit learns from: what was known before a period, and the demand in it.

    `Combined.refit` replays the history to get them. Rows are in order of period. A large history
    is thinned by whole sale points, so peer groups stay whole. The members are cross-validated
    over the folds, and recent rows weigh more.
    """

    inputs: ForecastInputs
    demand: Floats  # for a sell-out, a draw from the forecast above the sales
    at_least: Floats  # the sales of a sell-out, and NaN for any other row
    weight: Floats  # 0 for a row with nothing to learn from
    fold: Ints  # by period, so that it stays the same from refit to refit

    @classmethod
    def replay(
        cls,
        calendar: Calendar,
        history: History,
        table: HistoryTable,
        quantiles: Callable[[ForecastInputs], Floats],
    ) -> Self:
        """Run the state through `history`, of which `table` is the long form.

        `quantiles` is the forecast so far. It is asked only about periods with sell-outs.
        """
        random = np.random.default_rng(0)
        kept = _thinned(table, random)
        state = SeriesState.empty(calendar, history.series).block
        blocks = np.empty((len(state), kept.sum()), np.float32)
        demands = []
        filled = 0
        for past, rows in zip(history.periods, table.period_rows, strict=True):
            outcome = past.outcome
            inputs = ForecastInputs.of(calendar, state[:, past.series], past.plan)
            censored = np.flatnonzero(outcome.sold_out & (outcome.demand > 0))
            forecast = quantiles(inputs) if len(censored) else None
            demand = outcome.demand.astype(float)
            if forecast is not None:
                demand[censored] = _draw(forecast[:, censored], demand[censored], random)

            block = inputs.state.block[:, kept[rows]]
            blocks[:, filled : filled + block.shape[1]] = block
            filled += block.shape[1]
            demands.append(demand[kept[rows]])

            possible = possible_demand(forecast, outcome)
            after = state_after(inputs.state, calendar, past.plan, inputs.levels, possible)
            state[:, past.series] = after.block

        period = table.period[kept]
        inputs = ForecastInputs.of(calendar, blocks, rows_of(table.plan, kept), period=period)
        informative = table.informative[kept] & (inputs.state.age > 0)
        # No fit may be carried off by one absurd figure.
        ceiling = 100 * (inputs.levels.mean + 1)
        demand = np.where(informative, np.concatenate(demands), 0).clip(0, ceiling)
        weight = informative * 0.5 ** ((period.max() - period) / calendar.per_year / HALF_LIFE)
        # Neighbouring days are alike, so they share a fold. Five keeps folds off the weekdays.
        fold = period // (5 if calendar.slots > 1 else 1) % FOLDS
        at_least = np.where(
            informative & table.sold_out[kept], np.minimum(table.demand[kept], demand), np.nan
        )
        return cls(inputs, demand, at_least, weight, fold)

    @property
    def censored(self) -> Bools:
        """The rows that sold out."""
        return ~np.isnan(self.at_least)

    def redrawn(self, quantiles: Floats) -> Self:
        """This sample with each sell-out drawn anew, from `quantiles` of those rows alone."""
        demand = self.demand.copy()
        random = np.random.default_rng(0)
        demand[self.censored] = _draw(quantiles, self.at_least[self.censored], random)
        return replace(self, demand=demand)


def _draw(quantiles: Floats, sold: Floats, random: np.random.Generator) -> Floats:
    return tail_quantiles(quantiles, sold, random.uniform(0.01, 1, (1, len(sold))))[0]


def _thinned(table: HistoryTable, random: np.random.Generator) -> Bools:
    """Choose about MOST_ROWS rows, by whole sale points in each period, and never none."""
    sale_point = table.plan.sale_point
    pairs = table.period.astype(np.int64) * len(sale_point.names) + sale_point.codes
    distinct, pair = np.unique(pairs, return_inverse=True)
    return (random.permutation(len(distinct)) < len(distinct) * MOST_ROWS / len(pair))[pair]
