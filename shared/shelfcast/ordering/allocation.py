"""Shares out a depot's supply of one SKU over its sale points."""

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.forecasting.distribution import SCORES
from shelfcast.ordering.bounds import Bounds

_TILT = 1e-6  # makes every quantile function rise, so that packs can be ranked without ties


def allocate(supply: float, quantiles: Floats, bounds: Bounds) -> Floats:
    """Units per sale point: to subscribers, planners' lines, minimums, and then by chance of sale.

    They add up to the supply, less any part of a pack and whatever no sale point has room for.
    All sale points must have the same pack.
    """
    packs = np.floor(supply / bounds.pack[0] + 1e-9)
    served = np.zeros_like(bounds.least)
    for claim in (bounds.subscribers, bounds.firm, bounds.least, bounds.most):
        if packs < claim.sum():
            return bounds.pack * _by_chance(packs, served, claim, quantiles, bounds)
        served = claim
    return bounds.pack * served


def _by_chance(
    packs: float, low: Floats, high: Floats, quantiles: Floats, bounds: Bounds
) -> Floats:
    """Share out `packs`, between `low` and `high` each, so that the likeliest to sell go out.

    A pack's chance is that of demand reaching its middle. At the best sharing, every sale point
    stands at the same quantile of its own demand, so this searches for that quantile.
    """
    # Packs wanted at each level, and beyond them at two ends that meet `low` and `high`.
    wanted = (quantiles - bounds.stock) / bounds.pack + 0.5 + _TILT * SCORES[:, None]
    wanted = np.vstack([np.minimum(wanted[0] - 1, low), wanted, np.maximum(wanted[-1] + 1, high)])
    given = np.floor(wanted).clip(low, high)
    row = np.searchsorted(given.sum(axis=1), packs, side="right") - 1

    # Between that row and the next, each pack is reached at a known point of the way.
    # Bisect until no sale point has more than one pack undecided.
    start = wanted[row]
    step = wanted[row + 1] - wanted[row]
    fewer = given[row]
    more = given[row + 1]
    near = 0.0
    far = 1.0
    while (more - fewer).max() > 1:
        middle = (near + far) / 2
        trial = np.floor(start + middle * step).clip(low, high)
        if trial.sum() <= packs:
            near = middle
            fewer = trial
        else:
            far = middle
            more = trial

    # The packs that are left go to the sale points that reach theirs first.
    undecided = np.flatnonzero(more > fewer)
    reached = (more[undecided] - start[undecided]) / step[undecided]
    winners = undecided[np.argsort(reached, kind="stable")[: int(packs - fewer.sum())]]
    fewer[winners] += 1
    return fewer
