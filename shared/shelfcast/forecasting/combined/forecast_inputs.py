"""Gathers all that `combined` knows when it makes a forecast."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined.levels import LevelForecast
from shelfcast.forecasting.combined.series_state import COUNT, SLOW, SeriesState, pick
from shelfcast.forecasting.combined.yearly.adjustment import SeasonalEffect, in_season_of
from shelfcast.forecasting.combined.yearly.seasons import YearlySeasons
from shelfcast.forecasting.history_table import rows_of
from shelfcast.forecasting.median import Median
from shelfcast.forecasting.member import peer_groups
from shelfcast.forecasting.nan_math import nanmedian, or_else
from shelfcast.forecasting.protocol import Plan

_LEAST_WEIGHT = 1e-3
_Arrays = TypeVar("_Arrays", LevelForecast, SeasonalEffect)


@dataclass(frozen=True)
class ForecastInputs:
    """The state, the plan and the levels' forecast of many series, which the other members read.

    A forecast builds one for a single period. A refit builds one for a whole history in one step,
    with a column for each series and period, so each series may have its own `period`.

    `state` and `levels` are in the yearly season of that period, though `state.block` is as stored.
    """

    calendar: Calendar
    state: SeriesState
    plan: Plan
    period: Ints  # one per series, or a single one for all
    peer_group: Ints  # equal for the series of one family, sale point, period and distance
    levels: LevelForecast
    stored_levels: LevelForecast  # from the state as it is stored, with no yearly season
    yearly: SeasonalEffect

    @classmethod
    def of(
        cls,
        calendar: Calendar,
        block: Floats,
        plan: Plan,
        seasons: YearlySeasons | None = None,
        guess: Floats | float = 0.0,
        period: Ints | None = None,
    ) -> Self:
        """`guess` is the level of a series with no sales, no planner's guess and no peers."""
        state = SeriesState.of(block, calendar)
        peer_group = peer_groups(plan)
        if period is None:
            period = np.array([plan.period])
        else:
            occasion = period.astype(np.int64) * (plan.ahead.max(initial=0) + 1) + plan.ahead
            peer_group = np.unique(occasion * len(plan) + peer_group, return_inverse=True)[1]
        slot = (period - 1) % calendar.slots
        stored_levels = LevelForecast.of(state, plan, slot, peer_group, guess)
        levels = stored_levels
        yearly = SeasonalEffect.none(len(plan))
        if seasons:
            state, yearly = in_season_of(period, state, plan, seasons)
            levels = levels.from_averages(state, plan, peer_group, guess * yearly.factor)
        return cls(calendar, state, plan, period, peer_group, levels, stored_levels, yearly)

    def rows(self, chosen: Bools) -> "ForecastInputs":
        """The inputs of the chosen series, which must be whole peer groups."""
        return ForecastInputs(
            self.calendar,
            _state_columns(self.state, chosen, self.calendar),
            rows_of(self.plan, chosen),
            self.period if len(self.period) == 1 else self.period[chosen],
            self.peer_group[chosen],
            _columns(self.levels, chosen),
            _columns(self.stored_levels, chosen),
            _columns(self.yearly, chosen),
        )

    @cached_property
    def like_median(self) -> Floats:
        """The median of the last like periods, or the levels' mean where there are none."""
        slots = self.calendar.slots
        newest = (self.state.period.astype(np.intp) - self.period) % slots
        if len(newest) and newest.min() == newest.max():
            newest = newest[:1]
        like = pick(self.state.window, newest + slots * np.arange(Median.DEPTH)[:, None])
        return or_else(nanmedian(like), self.levels.mean)

    def peer_total(self, values: Floats) -> Floats:
        """For each series, the sum of `values` over its peer group, itself included."""
        return np.asarray(np.bincount(self.peer_group, values), float).take(self.peer_group)

    @cached_property
    def rival_weights(self) -> Floats:
        """How much each series counts as a rival of its peers."""
        return np.sqrt(self.state.averages[COUNT, SLOW]) + 0.01

    def rivals(self, values: Floats, weights: Floats | None = None) -> Floats:
        """The weighted mean over the other series of the peer group, or 0 where there are none."""
        if weights is None:
            return self._sum_of_others(values * self.rival_weights) / self._weight_of_rivals
        rest = np.maximum(self._sum_of_others(weights), _LEAST_WEIGHT)
        return self._sum_of_others(values * weights) / rest

    @cached_property
    def _weight_of_rivals(self) -> Floats:
        return np.maximum(self._sum_of_others(self.rival_weights), _LEAST_WEIGHT)

    def _sum_of_others(self, values: Floats) -> Floats:
        return self.peer_total(values) - values


def _state_columns(state: SeriesState, chosen: Bools, calendar: Calendar) -> SeriesState:
    """Views of the block are cut with it. Only what a season has replaced is cut on its own."""
    in_season = {
        each.name: rows.compress(chosen, axis=-1)
        for each in fields(state)
        if not np.may_share_memory(rows := getattr(state, each.name), state.block)
    }
    return replace(SeriesState.of(state.block.compress(chosen, axis=-1), calendar), **in_season)


def _columns(arrays: _Arrays, chosen: Bools) -> _Arrays:
    cut: dict[str, Any] = {
        each.name: getattr(arrays, each.name).compress(chosen, axis=-1) for each in fields(arrays)
    }
    return replace(arrays, **cut)
