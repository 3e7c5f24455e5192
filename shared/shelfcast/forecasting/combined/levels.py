"""Forecasts from discounted levels times a weekday index, and keeps their state up to date."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined.count_quantiles import count_quantiles
from shelfcast.forecasting.combined.series_state import (
    COUNT,
    CURRENT_RUN,
    DISCOUNTS,
    FAST,
    LOG,
    OFFER,
    PRICE,
    USUAL,
    SeriesState,
    marketing,
    pick,
    update_drivers,
    year_discount,
)
from shelfcast.forecasting.distribution import expectation
from shelfcast.forecasting.dlm import filters as dlm_filters
from shelfcast.forecasting.member import first_guess
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.protocol import Plan

SLOT_DISCOUNT = 0.94
NOISE_DISCOUNT = 0.96
MISS_DISCOUNT = 0.9
REGIME_DISCOUNTS = np.array([0.93, 0.96, 0.8])[:, None]
FIRST_NOISE = 1.2
FIRST_NOISE_WEIGHT = 1.5  # in periods
DISCOUNT_PRIOR = np.array([0.08, 0.22, 0.35, 0.25, 0.1])[:, None]  # a weight for each of DISCOUNTS
FENCE = 4.0  # standard deviations from the forecast, beyond which demand is trimmed
LOT = 5.0  # units on top, since a rare seller's buyers take several at a time
EAGERNESS = 0.4  # how fast a level that misses loses its weight
CHANGE = 12.0  # a slow level's excess of squared standard errors that marks a lasting change


def usual_variance(mean: Floats) -> Floats:
    """Poisson noise, and 20% on top. Errors are measured against this."""
    return 0.02 + mean + 0.04 * mean**2


@dataclass(frozen=True)
class LevelForecast:
    """The forecast of the member `levels`, which needs no fit.

    mean = season x sum of w_d level_d, where w_d falls with the recent errors at discount d.
    A lasting change makes the slow levels miss again and again, so the fast ones take over.

    It is the whole forecast before the first refit. Afterwards the other members build on it, and
    it stands in wherever they break.
    """

    level: Floats
    season: Floats
    noise: Floats  # variance over `usual_variance`

    @classmethod
    def of(
        cls, state: SeriesState, plan: Plan, slot: Ints, peer_group: Ints, guess: Floats | float
    ) -> Self:
        first = FIRST_NOISE_WEIGHT * 0.9**state.age
        weight = state.noise_weight
        noise = (state.noise * weight + FIRST_NOISE * first) / (weight + first + 1e-9) + 1e-4
        level = _level(state, plan, peer_group, guess)
        return cls(level, _season(state, slot, peer_group, noise), noise)

    def from_averages(
        self, state: SeriesState, plan: Plan, peer_group: Ints, guess: Floats | float
    ) -> Self:
        """This forecast with the level of a state that differs only in its averages."""
        return replace(self, level=_level(state, plan, peer_group, guess))

    @cached_property
    def mean(self) -> Floats:
        return self.level * self.season

    @cached_property
    def variance(self) -> Floats:
        return self.noise * usual_variance(self.mean)

    def sell_out_quantiles(self) -> Floats:
        """The distribution from which a sell-out is filled in before the first fit.

        It is no wider than usual. The levels' errors hold the effects of prices and campaigns,
        which whoever stocked the shelf had foreseen, so their tail would put demand far too high.
        """
        variance = np.minimum(self.noise, 1) * usual_variance(self.mean)
        return np.maximum(count_quantiles(self.mean, variance), 0)


def _level(state: SeriesState, plan: Plan, peer_group: Ints, guess: Floats | float) -> Floats:
    weights = DISCOUNT_PRIOR * np.exp(EAGERNESS * (state.misses.min(axis=0) - state.misses))
    level = (weights * state.averages[COUNT]).sum(axis=0) / weights.sum(axis=0)
    level = first_guess(np.where(state.age > 0, level, np.nan), plan, guess, peer_group)
    # A planner's guess fades over the first few periods of sales.
    guessed = np.flatnonzero(~np.isnan(plan.expected_mean))
    age = state.age[guessed]
    level[guessed] += 2 * 0.7**age / (2 + age) * (plan.expected_mean[guessed] - level[guessed])
    return level


def _season(state: SeriesState, slot: Ints, peer_group: Ints, noise: Floats) -> Floats:
    """The slot's mean over the week's: the series' own, shrunk to its peer group's, shrunk to 1.

    Beforehand, a series is taken to differ from its group by 0.12, and a group from 1 by 0.5.
    """
    means = state.slot_means
    weights = state.slot_weights
    if len(means) == 1:
        return np.ones(len(peer_group))
    weight = pick(weights, slot)
    week = (weight > 0) * means.sum(axis=0) / np.maximum((weights > 0).sum(axis=0), 1)
    error = noise * usual_variance(week) / np.maximum(week**2 * weight, 1e-12)
    own = pick(means, slot) / np.maximum(week, 1e-12)
    precision = 1 / (error + 0.12**2)
    total = np.bincount(peer_group, own * precision)
    pooled = (total + 4) / (np.bincount(peer_group, precision) + 4)  # 4 is 1 / 0.5^2
    return np.maximum(own + (pooled[peer_group] - own) * error * precision, 0.02)


def update_state(
    state: SeriesState, calendar: Calendar, plan: Plan, levels: LevelForecast, possible: Floats
) -> None:
    """Takes in, in place, a period that `levels` had forecast and that had this `possible` demand.

    `possible` comes from `distribution.possible_demand`.
    """
    seen = np.isfinite(possible[0])
    possible = np.maximum(np.where(seen, possible, 0), 0)
    slot = calendar.slot(plan.period)
    season = levels.season
    familiar = seen & (state.slot_weights[slot] > 0)  # errors on a first Sunday say nothing
    price, offer, shown = marketing(plan)
    price = or_else(price, state.previous_price)
    repriced = np.abs(price - state.averages[PRICE, USUAL]) > 0.03
    unusual = repriced | (offer > 0) | (shown > 0) | ~familiar
    trimmed = _trimmed(possible, state, levels, unusual)
    demand = expectation(trimmed)
    log_demand = expectation(np.log1p(trimmed / season))
    values = np.array([demand / season, log_demand, price, offer, shown])  # COUNT to SHOWN

    _update_errors(state, levels, trimmed, familiar)
    # A quiet weekday says less about the level than a busy one, so it weighs less.
    weight = seen * season
    _update_levels(state, values, weight)
    _update_regimes(state, values, weight)
    untrimmed = expectation(possible)
    was_trimmed = (trimmed[0] != possible[0]) & seen
    _update_window(state, plan.period, np.where(seen & ~was_trimmed, demand, np.nan))
    _update_year(state, calendar, demand, untrimmed, weight)
    dlm_filters.update(state.dlm, calendar, plan, np.where(seen, np.log1p(demand), np.nan))
    _update_recent(state, plan.period, np.where(seen, demand, np.nan))
    update_drivers(state.drivers, plan)
    slot_discount = np.where(seen, SLOT_DISCOUNT, 1)
    _update_mean(state.slot_means[slot], state.slot_weights[slot], demand, seen, slot_discount)
    state.demand[seen] = (untrimmed / season)[seen]
    state.previous_price[:] = price
    state.previous_offer[:] = offer
    state.previous_shown[:] = shown


def _update_errors(
    state: SeriesState, levels: LevelForecast, possible: Floats, counted: Bools
) -> None:
    demand = expectation(possible)
    square = expectation((possible - levels.mean) ** 2)
    size = usual_variance((3 * levels.mean + demand) / 4)
    discount = np.where(counted, NOISE_DISCOUNT, 1)
    _update_mean(state.noise, state.noise_weight, square / size, counted, discount)
    misses = (demand - state.averages[COUNT] * levels.season) ** 2 / (levels.variance + square / 4)
    state.misses[:] = MISS_DISCOUNT * state.misses + counted * np.minimum(misses, 50)


def _update_levels(state: SeriesState, values: Floats, weight: Floats) -> None:
    np.copyto(state.averages[PRICE], values[PRICE], where=np.isnan(state.averages[PRICE]))
    _update_mean(state.averages, state.weights, values[:, None], weight, DISCOUNTS)
    _forget_old_levels(state)


def _update_regimes(state: SeriesState, values: Floats, weight: Floats) -> None:
    """Only the regimes that the period belongs to move. A change of offer starts a new run."""
    offer = values[OFFER]
    run_goes_on = offer == state.previous_offer
    state.regime_weights[CURRENT_RUN] *= run_goes_on
    by_regime = np.array([1 - offer, offer, np.ones(len(weight))]) * weight
    discounts = np.where(by_regime > 0, REGIME_DISCOUNTS, 1)
    demand = values[[COUNT, LOG], None]
    _update_mean(state.regime_means, state.regime_weights, demand, by_regime, discounts)


def _update_window(state: SeriesState, period: int, demand: Floats) -> None:
    window = state.window
    window[1:] = window[:-1].copy()
    window[0] = demand
    skipped = (period - 1 - state.period).astype(np.intp)
    for gap in np.unique(skipped[skipped > 0]).tolist():
        series = skipped == gap
        older = window[1:, series]
        window[1:, series] = np.nan
        window[1 + gap :, series] = older[: max(len(older) - gap, 0)]


def _update_year(
    state: SeriesState, calendar: Calendar, trimmed: Floats, untrimmed: Floats, weight: Floats
) -> None:
    """A peak counts in full if an earlier year had one like it."""
    demand = np.minimum(untrimmed, np.maximum(4 * trimmed, 2 * state.year_peak))
    discount = year_discount(calendar)
    state.year_peak[:] = np.maximum(
        state.year_peak * discount**0.3, np.minimum(untrimmed, 100 * demand)
    )
    _update_mean(
        state.year_mean, state.year_weight, demand / (weight + 1e-12), weight, np.array(discount)
    )


def _update_recent(state: SeriesState, period: int, demand: Floats) -> None:
    """Periods that were skipped leave gaps, so that lags line up by number."""
    depth = len(state.recent)
    if (state.period < period - 1).any():
        period_of_row = period - (period - np.arange(depth)[:, None]) % depth
        state.recent[period_of_row > state.period] = np.nan
    state.recent[period % depth] = demand
    state.period[:] = period
    seen = ~np.isnan(demand)
    state.age[:] += seen
    state.idle[:] = np.where(demand > 0, 0, state.idle + seen)


def _trimmed(possible: Floats, state: SeriesState, levels: LevelForecast, unusual: Bools) -> Floats:
    """Demand held within a fence, so that one spike moves little.

    The fence opens as far as the period before went, so a second such period counts in full. It
    is far wider in an `unusual` period: under a campaign or a new price, or on a new weekday.
    """
    reach = FENCE * np.sqrt(levels.variance) + LOT
    reach = np.where(unusual, 30 * (reach + levels.mean), reach)
    before = state.demand * levels.season
    high = np.where(state.age > 0, np.maximum(levels.mean, before) + reach, np.inf)
    return np.clip(possible, np.minimum(levels.mean, before) - reach, high)


def _forget_old_levels(state: SeriesState) -> None:
    """After a clear change, slow averages restart from the fast one, for all members' sake."""
    excess = state.misses - state.misses.min(axis=0)
    excess[: FAST + 1] = 0
    if len(changed := np.flatnonzero((excess > CHANGE).any(axis=0))):
        share = np.clip(excess.take(changed, -1) / CHANGE - 1, 0, 0.7)
        for rows in (state.averages, state.weights, state.misses):
            own = rows.take(changed, -1)
            rows[..., changed] = own + share * (own[..., FAST, None, :] - own)


def _update_mean(
    mean: Floats, total: Floats, value: Floats, weight: Floats | Bools, discount: Floats
) -> None:
    """One step, in place, of a discounted weighted mean and its total weight."""
    total *= discount
    total += weight
    mean += weight / np.maximum(total, 1e-12) * (value - mean)
