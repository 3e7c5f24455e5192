"""Looks up smooth quantiles of a count with a given mean and variance in a table."""

from functools import cache

import numpy as np
from scipy.special import betainc

from shelfcast.arrays import Floats, Ints
from shelfcast.forecasting.protocol import LEVELS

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
    left = 1 - across
    up = 1 - down
    shares = np.array([up * left, up * across, down * left, down * across]).T.copy()
    cell = row * len(_DISPERSIONS) + column
    scores = (shares[:, None] @ _cells().take(cell, axis=0))[:, 0]  # bilinear interpolation
    # Spreading a count over its unit adds a variance of up to 1/12.
    added_variance = np.minimum(variance / safe, 1) / 12
    return mean + np.ascontiguousarray(scores.T) * np.sqrt(variance + added_variance)


def _place(values: Floats, axis: Floats) -> tuple[Ints, Floats]:
    """The point of the axis below each value, and the share of the way on. NaN is at the start."""
    position = np.minimum(np.fmax((values - axis[0]) / (axis[1] - axis[0]), 0), len(axis) - 1.001)
    below = position.astype(np.intp)
    return below, position - below


@cache
def _cells() -> Floats:
    """The table's four entries around each cell, as [mean x dispersion, corner, level]."""
    table = _table()
    width = len(_DISPERSIONS)
    corners = np.array([0, 1, width, width + 1])
    return table[np.arange(len(table) - width - 1)[:, None] + corners]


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
