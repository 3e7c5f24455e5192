"""Draws the paths that demand may take over some periods, the same ones in every process.

A path gives each period a rank, and every series' demand is its own quantile at that rank. Each
period has each rank once, so its distribution is met exactly, and only the pairing of the periods
is sampled. That pairing comes from a Sobol sequence, which needs no seed.
"""

from functools import cache

import numpy as np
from scipy.special import ndtri

from shelfcast.arrays import Floats, Ints
from shelfcast.forecasting.distribution import SCORES
from shelfcast.kernels import Formula

PATHS = 256  # a power of 2
# The correlations between periods that paths are drawn for. A series takes the nearest.
CORRELATIONS = np.array([0, 0.1, 0.2, 0.35, 0.55])

_GOLDEN_SECTION = (5**0.5 - 1) / 2
_RANK_SCORES = ndtri((np.arange(PATHS) + 0.5) / PATHS)
# Each rank lies between two of LEVELS: above this one, by this share of the way to the next.
_LEVEL_BELOW = np.clip(np.searchsorted(SCORES, _RANK_SCORES) - 1, 0, len(SCORES) - 2)
_SHARE = ((_RANK_SCORES - SCORES[_LEVEL_BELOW]) / np.diff(SCORES)[_LEVEL_BELOW]).astype(np.float32)


def nearest_correlation(correlation: Floats) -> Ints:
    """Each one's place in CORRELATIONS."""
    return np.searchsorted((CORRELATIONS[1:] + CORRELATIONS[:-1]) / 2, correlation)


def sell(
    gone: Floats, quantiles: Floats, is_whole: Floats, period: int, correlation: int, most: Floats
) -> None:
    """Adds one period's demand to `gone`, which is [path, series], until that reaches `most`.

    `correlation` is a place in CORRELATIONS.
    """
    rank = _ranks(period, correlation)
    _sell(gone, quantiles, is_whole, _LEVEL_BELOW[rank], _SHARE[rank], most)


@Formula
def _sell(
    gone: Floats, quantiles: Floats, is_whole: Floats, below: Ints, share: Floats, most: Floats
) -> None:
    demand = np.diff(quantiles, axis=0).take(below, axis=0)
    demand *= share[:, None]
    demand += quantiles.take(below, axis=0)
    np.maximum(demand, 0, out=demand)
    gone += np.rint(demand, out=demand, where=is_whole.all() or is_whole > 0)
    np.minimum(gone, most, out=gone)


@_sell.kernel("f4[:, ::1], f4[:, ::1], f4[::1], intp[::1], f4[::1], f4[::1]")
def _sell_kernel(
    gone: Floats, quantiles: Floats, is_whole: Floats, below: Ints, share: Floats, most: Floats
) -> None:
    for path in range(len(gone)):
        level, own_share = below[path], share[path]
        for s in range(len(most)):
            low = quantiles[level, s]
            demand = np.maximum((quantiles[level + 1, s] - low) * own_share + low, np.float32(0))
            demand = np.rint(demand) if is_whole[s] > 0 else demand
            gone[path, s] = np.minimum(gone[path, s] + demand, most[s])


@cache
def offsets() -> Floats:
    """A number from -0.5 to 0.5 for each path, which spreads a count evenly over its unit."""
    return (_sobol(1) - 0.5).astype(np.float32)[:, None]


@cache
def _ranks(period: int, correlation: int) -> Ints:
    """Each path's rank in a period. All periods share the first coordinate as a common error."""
    common = CORRELATIONS[correlation]
    score = np.sqrt(common) * ndtri(_sobol(0)) + np.sqrt(1 - common) * ndtri(_sobol(2 + period))
    return np.argsort(np.argsort(score, kind="stable"))


def _sobol(coordinate: int) -> Floats:
    """One coordinate of the sequence's first points, each moved to the middle of its stratum."""
    from scipy.stats import qmc  # slow to import, and only goods that keep need it

    points = qmc.Sobol(coordinate + 1, scramble=False).random(PATHS)[:, coordinate]
    # A digital shift keeps the first path from being the lowest in every period.
    shift = int(PATHS * (coordinate * _GOLDEN_SECTION % 1))
    return (((points * PATHS).astype(np.intp) ^ shift) + 0.5) / PATHS
