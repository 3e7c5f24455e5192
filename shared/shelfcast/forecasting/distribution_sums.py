"""Finds the distribution of demand summed over periods or sale points, or when one may be shut."""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaincinv, ndtri

from shelfcast.arrays import Bools, Floats
from shelfcast.forecasting.distribution import MASSES, mean_of, quantile_at
from shelfcast.forecasting.protocol import LEVELS
from shelfcast.kernels import Formula

# Errors in nearby periods share the error in the level, so they do not cancel in full. This is
# for a model that has not learned their correlation.
CORRELATION_OVER_TIME = 0.15


def totals_by(pieces: list[slice], values: Floats | Bools) -> Floats:
    """The sum of each piece. Pieces follow each other and cover all `values`."""
    owner = np.repeat(np.arange(len(pieces)), [piece.stop - piece.start for piece in pieces])
    return np.asarray(np.bincount(owner, values, len(pieces)), float)


def spread(quantiles: Floats) -> Floats:
    """The standard deviation of each series' distribution."""
    return np.sqrt(_mean_square(quantiles, mean_of(quantiles), MASSES))


@Formula
def _mean_square(quantiles: Floats, centre: Floats, masses: Floats) -> Floats:
    return (masses[:, None] * (quantiles - centre) ** 2).sum(axis=0)


@_mean_square.kernel("f8[:, ::1], f8[::1], f8[::1]")
def _mean_square_kernel(quantiles: Floats, centre: Floats, masses: Floats) -> Floats:
    total = np.zeros(len(centre))
    for level, mass in enumerate(masses):
        for s in range(len(total)):
            total[s] += mass * (quantiles[level, s] - centre[s]) ** 2
    return total


def variance_of_sum(spreads: Floats, variances: Floats, correlation: Floats | float) -> Floats:
    """The variance of a sum whose terms all have the same `correlation` with each other.

    `spreads` is the sum of the terms' standard deviations, and `variances` that of their variances.
    """
    return variances + correlation * np.maximum(spreads**2 - variances, 0)


def gamma_quantiles(mean: Floats, variance: Floats, levels: Floats = LEVELS) -> Floats:
    """Quantiles of the gamma distribution with these moments: skewed when small, then normal."""
    scale = np.maximum(variance, 1e-9) / np.maximum(mean, 1e-9)
    return scale * gammaincinv(np.maximum(mean / scale, 1e-6), levels[:, None])


def _gamma_total(means: Floats, quantiles: Floats) -> Floats:
    spreads = np.array([spread(period) for period in quantiles])
    variance = variance_of_sum(spreads.sum(axis=0), (spreads**2).sum(axis=0), CORRELATION_OVER_TIME)
    return gamma_quantiles(means.sum(axis=0), variance)


def total_over(
    means: Floats, quantiles: Floats, add_up: Callable[[Floats, Floats], Floats] = _gamma_total
) -> Floats:
    """The quantiles of a total over periods, which are the first axis of both arrays.

    A series with demand in only one of the periods keeps that period's quantiles. `add_up` is given
    the means and quantiles of the others.
    """
    if len(quantiles) == 1:
        return quantiles[0].copy()
    several = np.flatnonzero((quantiles[:, -1] > 0).sum(axis=0) > 1)
    total = quantiles.sum(axis=0)
    if len(several):
        total[:, several] = add_up(means.take(several, -1), quantiles.take(several, -1))
    return total


def unless_shut(quantiles: Floats, chance_open: Floats) -> Floats:
    """The quantiles of a demand that is 0 whenever the sale point is shut."""
    unsure = np.flatnonzero(chance_open < 1)
    if not len(unsure):
        return quantiles
    level = 1 - (1 - LEVELS[:, None]) / np.maximum(chance_open[unsure], 1e-9)
    mixed = quantiles.copy()
    if_open = quantile_at(quantiles[:, unsure], ndtri(level.clip(LEVELS[0], LEVELS[-1])))
    mixed[:, unsure] = np.where(level > 1e-9, if_open, 0)
    return mixed
