"""Restates a series' past as if all of it had been in the season of the period to forecast."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.forecasting.combined.levels import usual_variance
from shelfcast.forecasting.combined.series_state import (
    COUNT,
    DISCOUNTS,
    FAST,
    LOG,
    SLOW,
    USUAL,
    SeriesState,
    pick,
)
from shelfcast.forecasting.combined.yearly.seasons import YearlySeasons
from shelfcast.forecasting.protocol import Plan

FLAT = 0.1  # a season that varies by less than this share leaves the running averages valid
LASTING_CHANGE = 3.0  # standard errors between a slow level and a faster one
LONG_IDLE = 12  # periods without a sale
OUT_OF_SEASON = 0.3  # below this factor, recent sales say little about the level


@dataclass(frozen=True)
class SeasonalEffect:
    """What the time of year does to a forecast. It is all neutral where a fit has no seasons."""

    factor: Floats  # of the period to forecast
    logs: Floats  # [SMOOTH or SHARP]: the logarithms of its two parts
    recent: Floats  # [discount]: the mean factor of the periods behind each average
    known: Floats  # 1 where another year showed this time

    @classmethod
    def none(cls, count: int) -> Self:
        one = np.ones(count)
        return cls(one, np.zeros((2, count)), np.broadcast_to(one, (len(DISCOUNTS), count)), one)


def in_season_of(
    period: Ints, state: SeriesState, plan: Plan, seasons: YearlySeasons
) -> tuple[SeriesState, SeasonalEffect]:
    """The state with each demand freed of its own season and put into that of `period`.

    State is stored as it was sold, because it must suit any fit, the first one too. So this is
    done for each forecast. It keeps a peak out of the level after it. Out of season the window says
    next to nothing, and so a product that comes back starts from its level over the whole year.
    """
    group = seasons.groups.of(plan)
    latest = np.where(state.age > 0, state.period, period - 1).astype(np.intp)
    if len(latest) and latest.min() == latest.max():
        latest = latest[:1]
    when = latest - np.arange(len(state.window))[:, None]
    then = seasons.factors(group, when).astype(state.window.dtype, copy=False)
    weekday = pick(state.weekdays, (when - 1) % len(state.weekdays))
    year_factor = seasons.yearly_average(group, latest, state.age)
    levels, recent, unsteady = _levels(state, then, weekday, year_factor)

    factor = seasons.factors(group, period)
    averages = state.averages.copy()
    averages[COUNT] = levels * factor
    averages[LOG] += np.log((averages[COUNT] + 1) / (state.averages[COUNT] + 1))
    change = (averages[COUNT] + 0.05) / (state.averages[COUNT] + 0.05)
    regime_means = state.regime_means.copy()
    regime_change = change[[USUAL, SLOW, FAST]]
    regime_means[COUNT] = np.maximum((regime_means[COUNT] + 0.05) * regime_change - 0.05, 0)
    regime_means[LOG] += np.log((regime_means[COUNT] + 1) / (state.regime_means[COUNT] + 1))

    # Little is known of what a period out of season would have sold, so it leans on the level.
    window = state.window
    if then.min(initial=1) < OUT_OF_SEASON:
        doubt = 0.1 * np.maximum(1 - then / OUT_OF_SEASON, 0)
        window = window + doubt * levels[USUAL] * weekday
        then = then + doubt
    window = window / then
    window *= factor
    depth = len(state.recent)
    ages = (latest - np.arange(depth)[:, None]) % depth  # of the rows of `state.recent`
    lags = pick(window, ages)
    # A trimmed figure stands where the season was flat, since no season had caused the spike.
    np.copyto(lags, state.recent * change[USUAL], where=np.isnan(lags) & (unsteady < 0.5))
    adjusted = replace(
        state,
        averages=averages,
        misses=state.misses * (1 - unsteady),
        regime_means=regime_means,
        window=window,
        recent=lags,
        idle=state.idle * np.minimum(recent[USUAL] / OUT_OF_SEASON, 1) ** 2,
    )
    known = np.broadcast_to(seasons.is_known(period), len(plan)).astype(float)
    return adjusted, SeasonalEffect(factor, seasons.logs(group, period), recent, known)


def _levels(
    state: SeriesState, then: Floats, weekday: Floats, year_factor: Floats
) -> tuple[Floats, Floats, Floats]:
    """The levels without season, the season in each average, and how unsteady that season was.

    While the season was flat, a running average only needs dividing by it. Otherwise the average
    has trimmed peaks and taken them for lasting changes, and the level comes from the window.
    """
    depth = len(state.window)
    discounted = (DISCOUNTS ** np.arange(depth)).astype(then.dtype)
    before_window = np.maximum(DISCOUNTS**depth - DISCOUNTS ** np.maximum(state.age, depth), 0)
    earlier = before_window / (1 - DISCOUNTS) + 1e-9
    weekday = weekday * (state.window >= 0)
    exposure = weekday * then
    periods = discounted @ weekday
    exposures = discounted @ exposure
    recent = (exposures + earlier * year_factor) / (periods + earlier)

    # A peak weighs no more than any other period, and one out of season next to nothing.
    trust = 1 / np.maximum(then, 1)
    if then.min(initial=1) < OUT_OF_SEASON:
        trust *= np.minimum(then / OUT_OF_SEASON, 1) ** 3
    trusted = exposure * trust
    out_of_season = np.clip(2 * (1 - recent / OUT_OF_SEASON), 0, 1)
    earlier = earlier + out_of_season
    evidence = discounted @ trusted
    sold = discounted @ (np.fmax(state.window, 0) * trust)
    from_window = (sold + earlier * state.year_mean / year_factor) / (evidence + earlier)
    _follow_lasting_changes(from_window, state.noise / (evidence + 1e-9))
    _follow_an_end_of_sales(from_window, state.idle, then)

    relative = discounted[USUAL] @ (exposure * then) / recent[USUAL] - 2 * exposures[USUAL]
    swing = (relative / recent[USUAL] + periods[USUAL]).clip(0) / (periods[USUAL] + 1e-9)
    unsteady = 1 - FLAT**2 / (FLAT**2 + swing) * (1 - out_of_season[USUAL])
    from_averages = state.averages[COUNT] / recent
    return from_averages + unsteady * (from_window - from_averages), recent, unsteady


def _follow_lasting_changes(levels: Floats, noise: Floats) -> None:
    """Keeps each slow level, in place, within what chance allows of the next faster one.

    `noise` is the variance of each level over `usual_variance`.
    """
    for fast in range(FAST, len(levels) - 1):
        allowed = LASTING_CHANGE**2 * noise[fast]
        reach = allowed + np.sqrt(allowed * usual_variance(levels[fast]))
        levels[fast + 1] = levels[fast + 1].clip(levels[fast] - reach, levels[fast] + reach)


def _follow_an_end_of_sales(levels: Floats, idle: Floats, then: Floats) -> None:
    """Lowers, in place, the levels of series that have sold nothing for long while in season."""
    stopped = np.flatnonzero(idle >= LONG_IDLE)
    is_idle = np.arange(len(then))[:, None] < idle[stopped]
    periods = (is_idle & (then[:, stopped] > 2 * OUT_OF_SEASON)).sum(axis=0)
    highest = np.where(periods >= LONG_IDLE, LASTING_CHANGE**2 / (periods + 1), np.inf)
    levels[:, stopped] = np.minimum(levels[:, stopped], highest)
