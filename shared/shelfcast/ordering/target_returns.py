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
_ORDERED = slice(0, len(SCORES))
_UNSOLD = slice(len(SCORES), 2 * len(SCORES))
_DELIVERED, _RETURNED = -2, -1
_MOST_CORRECTION = 0.15  # depots that ignore their orders must not drive them to extremes
_SCORE_STEP = 0.01  # finer changes would only churn out revisions


def tally(policy_inputs: PolicyInputs, bounds: Bounds) -> Floats:
    """Per series: orders and expected returns at each level, and the last period's real ones."""
    ordered = bounds.quantity(policy_inputs.quantiles)
    unsold = np.zeros_like(ordered)
    for mass, demand in zip(MASSES, policy_inputs.quantiles, strict=True):
        unsold += mass * (ordered + bounds.stock - demand).clip(0, ordered)
    return np.rint(
        SCALE * np.vstack([ordered, unsold, policy_inputs.delivered, policy_inputs.returned])
    )


def service_level(target: float, tallies: Sequence[Ints], patience: int) -> float:
    """The level for the next period, from the tallies of earlier ones, oldest first.

    The latest `patience` periods show which level should return which share. Returns so far in
    excess of the target are made up over the next `patience` periods.
    """
    recent, ever = np.mean(tallies[-patience:], axis=0), np.sum(tallies, axis=0)
    ordered = np.maximum(recent[_ORDERED], 1)
    share = np.maximum.accumulate(recent[_UNSOLD] / ordered) + 1e-9 * SCORES
    excess = ever[_RETURNED] - target * ever[_DELIVERED]
    correction = excess / (patience * np.interp(target, share, ordered))
    aim = target - np.clip(correction, -_MOST_CORRECTION, _MOST_CORRECTION)
    return float(ndtr(np.round(np.interp(aim, share, SCORES) / _SCORE_STEP) * _SCORE_STEP))


def without_outcome(tally: Ints) -> Ints:
    """The tally of an order whose last period's returns were not of our making."""
    return np.concatenate([tally[:_DELIVERED], np.zeros(2, tally.dtype)])
