"""Replays a history into the inputs that each of its forecasts would have had."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined.forecast_inputs import ForecastInputs
from shelfcast.forecasting.combined.levels import update_state
from shelfcast.forecasting.combined.series_state import (
    CURRENT_RUN,
    SeriesState,
    follow_inflation,
    plan_rows,
    width,
)
from shelfcast.forecasting.combined.training.distances import ForecastsAhead
from shelfcast.forecasting.combined.yearly.seasons import YearlySeasons
from shelfcast.forecasting.distribution import possible_demand, tail_quantiles
from shelfcast.forecasting.history_table import HistoryTable, rows_of
from shelfcast.forecasting.price_index import log_rise
from shelfcast.forecasting.protocol import History, Plan

FOLDS = 4
MOST_ROWS = 400_000
LATER_FOLD = 0.2  # years
HALF_LIFE = 0.8  # years, of a row's weight
UNKNOWN_SEASON = 0.4  # the weight of a row whose time of year no other year showed

# The quantiles of the forecast so far, from the series' state and a plan.
EarlierForecast = Callable[[Floats, Plan], Floats]


@dataclass(frozen=True)
class TrainingSample:
    """The rows that a refit learns from: what was known before a period, and the demand in it.

    `training_samples` replays the history to get them. Rows are in order of period. A large history
    is thinned by whole sale points, so peer groups stay whole. The members are cross-validated
    over the folds, and recent rows weigh more.
    """

    inputs: ForecastInputs
    series: Ints
    demand: Floats  # for a sell-out, a draw from the forecast above the sales
    at_least: Floats  # the sales of a sell-out, and NaN for any other row
    weight: Floats  # 0 for a row with nothing to learn from
    fold: Ints  # by period, so that it stays the same from refit to refit
    distinct_rows: int  # of the history; one may be forecast from several distances

    @classmethod
    def of(
        cls,
        inputs: ForecastInputs,
        table: HistoryTable,
        rows: Ints,
        demand: Floats,
        fold_periods: int,
    ) -> Self:
        """`inputs` are those of the table's `rows`, and `demand` covers the whole table."""
        period = inputs.period
        informative = table.informative[rows] & (inputs.state.age > 0)
        # No fit may be carried off by one absurd figure.
        demand = np.where(informative, demand[rows], 0).clip(0, 100 * (inputs.levels.mean + 1))
        years_ago = (table.plan.period - period) / inputs.calendar.per_year
        weight = informative * 0.5 ** (years_ago / HALF_LIFE)
        weight *= np.maximum(inputs.yearly.known, UNKNOWN_SEASON)
        censored = informative & table.sold_out[rows]
        at_least = np.where(censored, np.minimum(table.demand[rows], demand), np.nan)
        fold = period // fold_periods % FOLDS
        distinct_rows = len(np.unique(rows))
        return cls(inputs, table.series[rows], demand, at_least, weight, fold, distinct_rows)

    @property
    def censored(self) -> Bools:
        """The rows that sold out."""
        return ~np.isnan(self.at_least)

    @property
    def repeats(self) -> float:
        """How often a row of the history occurs, on average. A repeat is no new evidence."""
        return len(self.demand) / max(self.distinct_rows, 1)

    @property
    def periods(self) -> int:
        """How many periods have something to learn from."""
        return len(np.unique(self.inputs.period[self.weight > 0]))

    def redrawn(self, quantiles: Floats) -> Self:
        """This sample with each sell-out drawn anew, from `quantiles` of those rows alone."""
        demand = self.demand.copy()
        random = np.random.default_rng(0)
        demand[self.censored] = _draw(quantiles, self.at_least[self.censored], random)
        return replace(self, demand=demand)


def training_samples(
    calendar: Calendar,
    history: History,
    table: HistoryTable,
    seasons: YearlySeasons | None,
    earlier_forecast: EarlierForecast,
) -> tuple[TrainingSample, TrainingSample]:
    """The forecasts of the next period, and of later ones. `table` is the history's long form.

    `earlier_forecast` is asked only about periods with sell-outs.
    """
    random = np.random.default_rng(0)
    next_rows = _thinned(table, random)
    later = ForecastsAhead.drawn(table, calendar, random)
    next_states = _SavedStates(calendar, history, table, next_rows, table.period[next_rows] - 1)
    later_states = _SavedStates(
        calendar, history, table, later.rows, table.period[later.rows] - later.ahead
    )
    demand = table.demand.copy()
    state = SeriesState.empty(calendar, history.series).block
    for past, rows in zip(history.periods, table.period_rows, strict=True):
        plan = past.plan
        outcome = past.outcome
        next_states.save_before(plan.period, state)
        later_states.save_before(plan.period, state)
        later_states.save_plans_before(plan.period, state)

        inputs = ForecastInputs.of(calendar, state.take(past.series, axis=1), plan)
        censored = np.flatnonzero(outcome.sold_out & (outcome.demand > 0))
        forecast = earlier_forecast(inputs.state.block, plan) if len(censored) else None
        if forecast is not None:
            demand[rows][censored] = _draw(forecast[:, censored], demand[rows][censored], random)
        possible = possible_demand(forecast, outcome)
        follow_inflation(inputs.state, plan)
        update_state(inputs.state, calendar, plan, inputs.levels, possible)
        state[:, past.series] = inputs.state.block

    def sample(saved: _SavedStates, plan: Plan, fold_periods: int) -> TrainingSample:
        period = table.period[saved.rows]
        inputs = ForecastInputs.of(calendar, saved.blocks, plan, seasons, period=period)
        return TrainingSample.of(inputs, table, saved.rows, demand, fold_periods)

    # Neighbouring periods are alike, so they share a fold. Five keeps folds off the weekdays.
    # Errors further ahead are alike for longer.
    next_fold = 5 if calendar.slots > 1 else 1
    later_fold = max(
        min(round(LATER_FOLD * calendar.per_year), int(np.ptp(table.period)) // (2 * FOLDS)), 1
    )
    later_plan = replace(rows_of(table.plan, later.rows), ahead=later.ahead)
    return (
        sample(next_states, rows_of(table.plan, next_rows), next_fold),
        sample(later_states, later_plan, later_fold),
    )


class _SavedStates:
    """Collects, while a history is replayed, the state from which each chosen row is forecast."""

    def __init__(
        self, calendar: Calendar, history: History, table: HistoryTable, rows: Ints, origin: Ints
    ) -> None:
        """`origin` is the last period that each row's forecast has seen."""
        self.rows = rows
        self.blocks = np.empty((width(calendar), len(rows)), np.float32)
        self._calendar = calendar
        self._series = table.series[rows]
        self._period = table.period[rows]
        self._by_origin = np.argsort(origin, kind="stable")
        self._origins = origin[self._by_origin]
        self._saved = 0
        self._run_start = np.zeros(history.series)
        self._offer = np.zeros(history.series)

    def save_before(self, period: int, state: Floats) -> None:
        """Saves the states that must not see this period."""
        due = int(np.searchsorted(self._origins, period))
        columns = self._by_origin[self._saved : due]
        self.blocks[:, columns] = state[:, self._series[columns]]
        self._saved = due

    def save_plans_before(self, period: int, state: Floats) -> None:
        """Tells this period's rows the plans since their origin, as `expect_plan` would."""
        now = SeriesState.of(state, self._calendar)
        np.copyto(self._run_start, now.period, where=now.previous_offer != self._offer)
        self._offer[:] = now.previous_offer
        columns = slice(*np.searchsorted(self._period, [period, period + 1]))
        series = self._series[columns]
        planned = plan_rows(self._calendar)
        self.blocks[planned, columns] = state[planned[:, None], series]
        saved = SeriesState.of(self.blocks, self._calendar)
        if now.price_index.any():
            rise = log_rise(saved.price_index[columns], now.price_index[series])
            saved.previous_price[columns] -= rise
        saved.regime_weights[CURRENT_RUN, columns] *= (
            self._run_start[series] <= saved.period[columns]
        )


def _draw(quantiles: Floats, sold: Floats, random: np.random.Generator) -> Floats:
    return tail_quantiles(quantiles, sold, random.uniform(0.01, 1, (1, len(sold))))[0]


def _thinned(table: HistoryTable, random: np.random.Generator) -> Ints:
    """Choose about MOST_ROWS rows, by whole sale points in each period, and never none."""
    sale_point = table.plan.sale_point
    pairs = table.period.astype(np.int64) * len(sale_point.names) + sale_point.codes
    distinct, pair = np.unique(pairs, return_inverse=True)
    is_kept = random.permutation(len(distinct)) < len(distinct) * MOST_ROWS / len(pair)
    return np.flatnonzero(is_kept[pair])
