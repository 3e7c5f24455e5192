"""The member that needs no fit: discounted levels times a weekday index."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined.series_state import (
    COUNT,
    DISCOUNTS,
    FAST,
    LOG,
    OFFER,
    PRICE,
    USUAL,
    SeriesState,
    marketing,
    note_drivers,
    pick,
)
from shelfcast.forecasting.distribution import expectation
from shelfcast.forecasting.member import first_guess
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.protocol import Plan

PROFILE_DISCOUNT = 0.94
NOISE_DISCOUNT = 0.96
MISS_DISCOUNT = 0.9
REGIME_DISCOUNTS = np.array([0.93, 0.96, 0.8])[:, None]
FIRST_NOISE, FIRST_NOISE_WEIGHT = 1.2, 1.5
RATE_PRIOR = np.array([0.08, 0.22, 0.35, 0.25, 0.1])[:, None]
FENCE = 4.0  # standard deviations
LOT = 5.0  # units on top, since a rare seller's buyers take several at a time
EAGERNESS = 0.4  # to leave a level that misses
CHANGE = 12.0  # a slow level's excess of squared standard errors that marks a lasting change


def usual_variance(mean: Floats) -> Floats:
    """Poisson noise, and 20% on top. Errors are measured against this."""
    return 0.02 + mean + 0.04 * mean**2


@dataclass(frozen=True)
class Levels:
    """mean = season x sum of w_d level_d, where w_d falls with the recent errors at discount d.

    A lasting change makes the slow levels miss again and again, so the fast ones take over.
    """

    level: Floats
    season: Floats
    noise: Floats  # variance over `usual_variance`

    @classmethod
    def of(
        cls, memory: SeriesState, plan: Plan, slot: Ints, shelf: Ints, guess: Floats | float
    ) -> Self:
        weights = RATE_PRIOR * np.exp(EAGERNESS * (memory.misses.min(axis=0) - memory.misses))
        level = (weights * memory.averages[COUNT]).sum(axis=0) / weights.sum(axis=0)
        level = first_guess(np.where(memory.age > 0, level, np.nan), plan, guess, shelf)
        # A planner's guess fades over the first few periods of sales.
        guessed = np.flatnonzero(~np.isnan(plan.expected_mean))
        age = memory.age[guessed]
        level[guessed] += 2 * 0.7**age / (2 + age) * (plan.expected_mean[guessed] - level[guessed])
        square, weight = memory.noise
        first = FIRST_NOISE_WEIGHT * 0.9**memory.age
        noise = (square * weight + FIRST_NOISE * first) / (weight + first + 1e-9) + 1e-4
        return cls(level, _season(memory, slot, shelf, noise), noise)

    @cached_property
    def mean(self) -> Floats:
        return self.level * self.season

    @cached_property
    def variance(self) -> Floats:
        return self.noise * usual_variance(self.mean)


def _season(memory: SeriesState, slot: Ints, shelf: Ints, noise: Floats) -> Floats:
    """The slot's mean over the week's: the series' own, shrunk to its shelf's, shrunk to 1.

    Beforehand, a series is taken to differ from its shelf by 0.12, and a shelf from 1 by 0.5.
    """
    means, weights = memory.profile
    if len(means) == 1:
        return np.ones(len(shelf))
    weight = pick(weights, slot)
    week = (weight > 0) * means.sum(axis=0) / np.maximum((weights > 0).sum(axis=0), 1)
    error = noise * usual_variance(week) / np.maximum(week**2 * weight, 1e-12)
    own, precision = pick(means, slot) / np.maximum(week, 1e-12), 1 / (error + 0.12**2)
    pooled = (np.bincount(shelf, own * precision) + 4) / (np.bincount(shelf, precision) + 4)
    return np.maximum(own + (pooled[shelf] - own) * error * precision, 0.02)


def remember(
    memory: SeriesState, calendar: Calendar, plan: Plan, levels: Levels, possible: Floats
) -> SeriesState:
    """The memory after a period whose demand was `possible`, and which `levels` had forecast."""
    seen = np.isfinite(possible[0])
    possible = np.maximum(np.where(seen, possible, 0), 0)
    slot, season = calendar.slot(plan.period), levels.season
    familiar = seen & (memory.profile[1, slot] > 0)  # errors on a first Sunday say nothing
    offers = marketing(plan)
    offers[0] = or_else(offers[0], memory.previous[0])
    trimmed = _trimmed(possible, memory, levels, offers, familiar)
    demand = expectation(trimmed)
    values = np.vstack([demand / season, expectation(np.log1p(trimmed / season)), offers])

    new = SeriesState.of(memory.block.copy(), calendar)
    _note_errors(new, levels, trimmed, familiar)
    _note_levels(new, values, seen * season)
    _note_period(new, plan.period, np.where(seen, demand, np.nan))
    note_drivers(new.drivers, plan)
    slot_mean, slot_weight = new.profile[:, slot]
    _average(slot_mean, slot_weight, demand, seen, np.where(seen, PROFILE_DISCOUNT, 1))
    new.demand[seen] = (expectation(possible) / season)[seen]
    new.previous[:] = offers
    return new


def _note_errors(memory: SeriesState, levels: Levels, possible: Floats, counted: Bools) -> None:
    demand, square = expectation(possible), expectation((possible - levels.mean) ** 2)
    size = usual_variance((3 * levels.mean + demand) / 4)
    noise, weight = memory.noise
    _average(noise, weight, square / size, counted, np.where(counted, NOISE_DISCOUNT, 1))
    misses = (demand - memory.averages[COUNT] * levels.season) ** 2 / (levels.variance + square / 4)
    memory.misses[:] = MISS_DISCOUNT * memory.misses + counted * np.minimum(misses, 50)


def _note_levels(memory: SeriesState, values: Floats, weight: Floats) -> None:
    """A quiet weekday says less about the level than a busy one, so its `weight` is smaller."""
    np.copyto(memory.averages[PRICE], values[PRICE], where=np.isnan(memory.averages[PRICE]))
    _average(memory.averages, memory.weights, values[:, None], weight, DISCOUNTS)
    _forget_old_levels(memory)

    means, weights = memory.regimes[:2], memory.regimes[2]
    weights[2] *= values[OFFER] == memory.previous[1]
    current = np.array([1 - values[OFFER], values[OFFER], np.ones(len(weight))]) * weight
    discounts = np.where(current > 0, REGIME_DISCOUNTS, 1)
    _average(means, weights, values[[COUNT, LOG], None], current, discounts)


def _note_period(memory: SeriesState, period: int, demand: Floats) -> None:
    """Periods that were skipped leave gaps, so that lags line up by number."""
    depth, seen = len(memory.recent), ~np.isnan(demand)
    if (memory.period < period - 1).any():
        held = period - (period - np.arange(depth)[:, None]) % depth
        memory.recent[held > memory.period] = np.nan
    memory.recent[period % depth], memory.period[:] = demand, period
    memory.age[:] += seen
    memory.idle[:] = np.where(demand > 0, 0, memory.idle + seen)


def _trimmed(
    possible: Floats, memory: SeriesState, levels: Levels, offers: Floats, familiar: Bools
) -> Floats:
    """Demand held within a fence, so that one spike moves little.

    The fence opens as far as the period before went, so a second such period counts in full. It
    is far wider under a campaign or a new price, and on a weekday never seen.
    """
    repriced = np.abs(offers[0] - memory.averages[PRICE, USUAL]) > 0.03
    planned = repriced | offers[1:].any(axis=0)
    reach = FENCE * np.sqrt(levels.variance) + LOT
    reach = np.where(planned | ~familiar, 30 * (reach + levels.mean), reach)
    before = memory.demand * levels.season
    high = np.where(memory.age > 0, np.maximum(levels.mean, before) + reach, np.inf)
    return np.clip(possible, np.minimum(levels.mean, before) - reach, high)


def _forget_old_levels(memory: SeriesState) -> None:
    """After a clear change, slow averages restart from the fast one, for all members' sake."""
    excess = memory.misses - memory.misses.min(axis=0)
    excess[: FAST + 1] = 0
    if excess.max(initial=0) > CHANGE:
        share = np.clip(excess / CHANGE - 1, 0, 0.7)
        for rows in (memory.averages, memory.weights, memory.misses):
            rows += share * (rows[..., FAST, None, :] - rows)


def _average(
    mean: Floats, total: Floats, value: Floats, weight: Floats | Bools, discount: Floats
) -> None:
    """One step, in place, of a discounted weighted mean and its total weight."""
    total *= discount
    total += weight
    mean += weight / np.maximum(total, 1e-12) * (value - mean)
