"""Looks up smooth quantiles of a count with a given mean and variance in a table."""

from functools import cache

import numpy as np
from scipy.special import betainc

from shelfcast.arrays import Floats, Ints
from shelfcast.forecasting.protocol import LEVELS
from shelfcast.kernels import Formula

# The table's axes: ln mean, and ln of the overdispersion d in variance = mean + d mean^2.
_MEANS = np.linspace(-6, 9, 76)
_DISPERSIONS = np.linspace(-8, 3, 23)


def count_quantiles(mean: Floats, variance: Floats) -> Floats:
    """Negative binomial quantiles, with each count k spread evenly from k - 0.5 to k + 0.5.

    They may lie below 0. A variance under the mean narrows the Poisson's quantiles.
    """
    safe = np.maximum(mean, 1e-9)
    dispersion = np.maximum((variance - safe) / safe**2, 1e-9)
    row, down = _place(np.log(safe), _MEANS)
    column, across = _place(np.log(dispersion), _DISPERSIONS)
    # Spreading a count over its unit adds a variance of up to 1/12.
    deviation = np.sqrt(variance + np.minimum(variance / safe, 1) / 12)
    return _interpolated(_cells(), row * len(_DISPERSIONS) + column, down, across, mean, deviation)


@Formula
def _interpolated(
    cells: Floats, cell: Ints, down: Floats, across: Floats, mean: Floats, deviation: Floats
) -> Floats:
    """mean + deviation x the scores, which are bilinear within each series' cell."""
    up, left = 1 - down, 1 - across
    shares = np.array([up * left, up * across, down * left, down * across])
    scores = (shares[..., None] * cells.take(cell, axis=1)).sum(axis=0)
    return mean + np.ascontiguousarray(scores.T) * deviation


@_interpolated.kernel("f8[:, :, ::1], intp[::1], f8[::1], f8[::1], f8[::1], f8[::1]")
def _interpolated_kernel(
    cells: Floats, cell: Ints, down: Floats, across: Floats, mean: Floats, deviation: Floats
) -> Floats:
    quantiles = np.empty((cells.shape[2], len(cell)))
    for s in range(len(cell)):
        own, centre, scale = np.uintp(cell[s]), mean[s], deviation[s]
        up, left = 1 - down[s], 1 - across[s]
        a, b, c, d = up * left, up * across[s], down[s] * left, down[s] * across[s]
        for level in range(len(quantiles)):
            score = a * cells[0, own, level] + b * cells[1, own, level]
            score = score + c * cells[2, own, level] + d * cells[3, own, level]
            quantiles[level, s] = centre + score * scale
    return quantiles


def _place(values: Floats, axis: Floats) -> tuple[Ints, Floats]:
    """The point of the axis below each value, and the share of the way on. NaN is at the start."""
    position = np.minimum(np.fmax((values - axis[0]) / (axis[1] - axis[0]), 0), len(axis) - 1.001)
    below = position.astype(np.intp)
    return below, position - below


@cache
def _cells() -> Floats:
    """The table's four entries around each cell, as [corner, mean x dispersion, level]."""
    table = _table()
    width = len(_DISPERSIONS)
    corners = np.array([0, 1, width, width + 1])
    return table[corners[:, None] + np.arange(len(table) - width - 1)]


def _table() -> Floats:
    """(quantile - mean) / standard deviation, as [mean x dispersion, level]."""
    mean, dispersion = (np.exp(a).ravel() for a in np.meshgrid(_MEANS, _DISPERSIONS, indexing="ij"))
    deviation = np.sqrt(mean + dispersion * mean**2 + 1 / 12)

    def at_most(count: Floats) -> Floats:
        chance = betainc(1 / dispersion, np.maximum(count, 0) + 1, 1 / (1 + dispersion * mean))
        return np.where(count < 0, 0, chance)

    # Bisect for the first count at which the distribution reaches each level.
    levels = LEVELS[:, None]
    low = np.full((len(LEVELS), len(mean)), -1.0)
    high = np.ceil(low + mean + 15 * deviation + 2)
    while (high - low).max() > 1:
        middle = (low + high) // 2
        reached = at_most(middle) >= levels
        low = np.where(reached, low, middle)
        high = np.where(reached, middle, high)
    smooth = low + 0.5 + (levels - at_most(low)) / (at_most(high) - at_most(low))
    return np.ascontiguousarray(((smooth - mean) / deviation).T)
