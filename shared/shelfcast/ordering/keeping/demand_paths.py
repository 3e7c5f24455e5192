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


def demand_on_paths(quantiles: Floats, is_whole: Floats, period: int, correlation: int) -> Floats:
    """One period's demand as [path, series]. `correlation` is a place in CORRELATIONS."""
    rank = _ranks(period, correlation)
    below = _LEVEL_BELOW[rank]
    demand = np.diff(quantiles, axis=0).take(below, axis=0)
    demand *= _SHARE[rank, None]
    demand += quantiles.take(below, axis=0)
    np.maximum(demand, 0, out=demand)
    return np.rint(demand, out=demand, where=is_whole.all() or is_whole > 0)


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
