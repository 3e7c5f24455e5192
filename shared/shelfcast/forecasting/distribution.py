"""Arithmetic on distributions that are given by their quantiles at LEVELS.

Between and beyond those levels, a quantile is taken to be linear in the normal score.
"""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from shelfcast.arrays import Floats
from shelfcast.forecasting.protocol import LEVELS, Outcome
from shelfcast.kernels import Formula

SCORES = ndtri(LEVELS)  # the normal score of each level
MEDIAN = int(np.searchsorted(LEVELS, 0.5))  # the median's row in an array of quantiles
# The probability that lies nearer to each level than to any other.
MASSES = np.diff(np.r_[0, (LEVELS[1:] + LEVELS[:-1]) / 2, 1])

# Three slices of a tail: how much of it each holds, and how much lies above the slice's middle.
_TAIL_MASSES = np.array([0.5, 0.35, 0.15])
_TAIL_ABOVE = np.array([0.74, 0.31, 0.06])[:, None]
_FARTHEST_SCORE = 3.0


def mean_of(quantiles: Floats) -> Floats:
    return _weighted_sum(MASSES, quantiles)


@Formula
def _weighted_sum(weights: Floats, rows: Floats) -> Floats:
    return (weights[:, None] * rows).sum(axis=0)


@_weighted_sum.kernel("f8[::1], f8[:, ::1]")
def _weighted_sum_kernel(weights: Floats, rows: Floats) -> Floats:
    total = np.zeros(rows.shape[1])
    for row, weight in enumerate(weights):
        for s in range(len(total)):
            total[s] += weight * rows[row, s]
    return total


def quantile_at(quantiles: Floats, score: Floats) -> Floats:
    """The quantiles at normal scores of shape [any, series]."""
    return _quantile_at(quantiles, score, SCORES)


@Formula
def _quantile_at(quantiles: Floats, score: Floats, scores: Floats) -> Floats:
    below = np.searchsorted(scores[1:-1], score)
    series = np.arange(quantiles.shape[1])
    low = quantiles[below, series]
    high = quantiles[below + 1, series]
    return low + (high - low) * (score - scores[below]) / (scores[below + 1] - scores[below])


@_quantile_at.kernel("f8[:, ::1], f8[:, ::1], f8[::1]")
def _quantile_at_kernel(quantiles: Floats, score: Floats, scores: Floats) -> Floats:
    if quantiles.shape[1] != score.shape[1]:
        raise TypeError("only the formula broadcasts")
    found = np.empty(score.shape)
    for row in range(len(score)):
        for s in range(quantiles.shape[1]):
            own = score[row, s]
            below = 0
            for level in range(1, len(scores) - 1):
                below += scores[level] < own
            low, high = quantiles[below, s], quantiles[below + 1, s]
            step = scores[below + 1] - scores[below]
            found[row, s] = low + (high - low) * (own - scores[below]) / step
    return found


def score_of(quantiles: Floats, value: Floats) -> Floats:
    """The normal score at which each distribution reaches `value`, within three of the median."""
    return _score_of(quantiles, value, SCORES).clip(-_FARTHEST_SCORE, _FARTHEST_SCORE)


@Formula
def _score_of(quantiles: Floats, value: Floats, scores: Floats) -> Floats:
    below = np.clip((quantiles < value).sum(axis=0) - 1, 0, len(scores) - 2)
    series = np.arange(quantiles.shape[1])
    low = quantiles[below, series]
    high = quantiles[below + 1, series]
    share = (value - low) / np.maximum(high - low, 1e-9)
    return scores[below] + share * (scores[below + 1] - scores[below])


@_score_of.kernel("f8[:, ::1], f8[::1], f8[::1]")
def _score_of_kernel(quantiles: Floats, value: Floats, scores: Floats) -> Floats:
    if quantiles.shape[1] != len(value):
        raise TypeError("only the formula broadcasts")
    passed = np.zeros(len(value), np.intp)
    for level in range(len(scores)):
        for s in range(len(value)):
            passed[s] += quantiles[level, s] < value[s]
    score = np.empty(len(value))
    for s in range(len(value)):
        below = min(max(passed[s] - 1, 0), len(scores) - 2)
        low, high = quantiles[below, s], quantiles[below + 1, s]
        share = (value[s] - low) / np.maximum(high - low, 1e-9)
        score[s] = scores[below] + share * (scores[below + 1] - scores[below])
    return score


def chance_below(quantiles: Floats, value: Floats) -> Floats:
    """The chance that each distribution stays below `value`. Beyond `score_of` it is 0 or 1."""
    score = score_of(quantiles, value)
    return np.where(np.abs(score) < _FARTHEST_SCORE, ndtr(score), score > 0)


def mean_above(score: Floats) -> Floats:
    """The mean of a standard normal distribution above `score`: the inverse Mills ratio."""
    return np.exp(-(score**2) / 2 - log_ndtr(-score)) / np.sqrt(2 * np.pi)


def lower_edge(units: Floats) -> Floats:
    """Where a count begins among smooth quantiles: half a unit lower. Other amounts stay."""
    return np.where(units == np.rint(units), units - 0.5, units)


def tail_quantiles(quantiles: Floats, sold: Floats, above: Floats) -> Floats:
    """Given demand of at least `sold`, the demand that is exceeded with each chance in `above`."""
    edge = lower_edge(sold)
    score = score_of(quantiles, edge)
    tail = quantile_at(quantiles, -ndtri(ndtr(-score) * above))
    out_of_reach = np.maximum(edge - quantile_at(quantiles, score[None]), 0)
    return np.maximum(tail + out_of_reach, sold)


def possible_demand(quantiles: Floats | None, outcome: Outcome) -> Floats:
    """Three values per series that stand for its demand. Average them with `expectation`.

    They equal the demand where it was seen. After a sell-out they are slices of the forecast
    above the sales; only then are `quantiles` needed. Selling out of nothing gives NaN.
    """
    demand = np.where(outcome.sold_out & (outcome.demand <= 0), np.nan, outcome.demand)
    possible = np.array([demand] * len(_TAIL_MASSES), float)
    censored = np.flatnonzero(outcome.sold_out & (demand > 0))
    if len(censored) and quantiles is not None:
        possible[:, censored] = tail_quantiles(
            quantiles[:, censored], possible[0, censored], _TAIL_ABOVE
        )
    return possible


def expectation(possible: Floats) -> Floats:
    """The mean of `possible_demand`, or of any function of it. Exact where the three agree."""
    low, middle, high = possible
    return low + _TAIL_MASSES[1] * (middle - low) + _TAIL_MASSES[2] * (high - low)


def pinball(quantiles: Floats, demand: Floats) -> Floats:
    """Quantile loss per series, averaged over the whole distribution."""
    error = demand - quantiles
    return (MASSES[:, None] * error * (LEVELS[:, None] - (error < 0))).sum(axis=0)
