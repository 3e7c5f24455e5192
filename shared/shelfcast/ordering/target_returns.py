"""Finds the one service level at which a group of series returns a target share.

With the same level everywhere, each unit goes where it is most likely to sell. A tally holds what
the search needs, as whole thousandths, so that tallies add and subtract exactly in any order.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from shelfcast.arrays import Floats, Ints
from shelfcast.forecasting.distribution import MASSES, SCORES
from shelfcast.ordering.bounds import Bounds
from shelfcast.ordering.policy_inputs import PolicyInputs

SCALE = 1000
# The rows of a tally.
_ORDERED = slice(0, len(SCORES))
_UNSOLD = slice(len(SCORES), 2 * len(SCORES))
_DELIVERED = -2
_RETURNED = -1

_MOST_CORRECTION = 0.15  # depots that ignore their orders must not drive them to extremes
_SCORE_STEP = 0.01  # finer changes would only churn out revisions


def tally(inputs: PolicyInputs, until_expiry: Floats, bounds: Bounds) -> Floats:
    """Each series' tally, as [row, series].

    It holds the order and the expected returns at each of LEVELS, and then what was really
    delivered and returned in the last period. `until_expiry` has the quantiles of the demand that
    the delivery can serve in its life.
    """
    ordered = bounds.quantity(inputs.quantiles)
    unsold = np.zeros_like(ordered)
    for mass, demand in zip(MASSES, until_expiry, strict=True):
        unsold += mass * (ordered + bounds.stock - demand).clip(0, ordered)
    return np.rint(SCALE * np.vstack([ordered, unsold, inputs.delivered, inputs.returned]))


def service_level(target: float, tallies: Sequence[Ints], patience: int) -> float:
    """The level for the next period, from the tallies of earlier ones, oldest first.

    The latest `patience` periods show which level should return which share. Returns so far in
    excess of the target are made up over the next `patience` periods.
    """
    recent = np.mean(tallies[-patience:], axis=0)
    ever = np.sum(tallies, axis=0)
    ordered = np.maximum(recent[_ORDERED], 1)
    # Interpolation needs the expected share of returns to rise strictly with the level.
    share = np.maximum.accumulate(recent[_UNSOLD] / ordered) + 1e-9 * SCORES
    excess = ever[_RETURNED] - target * ever[_DELIVERED]
    correction = excess / (patience * np.interp(target, share, ordered))
    aim = target - np.clip(correction, -_MOST_CORRECTION, _MOST_CORRECTION)
    return float(ndtr(np.round(np.interp(aim, share, SCORES) / _SCORE_STEP) * _SCORE_STEP))


def without_outcome(tally: Ints) -> Ints:
    """The tally of an order whose last period's returns were not of our making."""
    return np.concatenate([tally[:_DELIVERED], np.zeros(2, tally.dtype)])
