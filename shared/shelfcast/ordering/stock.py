"""Follows the stock of goods that keep, on the assumption that the oldest units sell first.

`deliveries` is [age, series], newest first, and `life` is each series' shelf life in periods.
"""

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints

AGES = 14  # deliveries are told apart for this many periods; a longer shelf life never runs out

_AGE = np.arange(AGES)[:, None]


def after_silence(
    on_hand: Floats, deliveries: Floats, life: Ints, periods: Ints
) -> tuple[Floats, Floats]:
    """Stock and deliveries by age after some periods of which nothing is known."""
    earlier = _AGE - periods
    aged = np.where(earlier >= 0, np.take_along_axis(deliveries, earlier.clip(0), axis=0), 0)
    return np.minimum(on_hand, _surviving(aged, life, 0)), aged


def after_period(
    on_hand: Floats,
    deliveries: Floats,
    life: Ints,
    delivered: Floats,
    sold: Floats,
    returned: Floats,
    counted: Floats,
) -> tuple[Floats, Floats, Bools]:
    """Stock at a period's end, deliveries by age, and whether all that was there sold.

    A count replaces the running figure. Units that it finds are taken to be fresh.
    """
    keeps = life > 1
    arrived = np.where(keeps, np.nan_to_num(delivered), 0)
    available = on_hand + arrived
    deliveries = np.concatenate([arrived[None], deliveries[:-1]])
    left = available - np.nan_to_num(sold) - np.nan_to_num(returned)
    left = np.clip(left, 0, _surviving(deliveries, life, 0))

    is_counted = keeps & ~np.isnan(counted)
    deliveries[0] += np.where(is_counted, np.maximum(counted - left, 0), 0)

    # Sales beyond the running figure show that it was wrong, not that the shelf is bare.
    tracked = (available > 0) | (deliveries > 0).any(axis=0) | ~np.isnan(delivered)
    ran_out = keeps & tracked & np.isclose(sold, available) & ~is_counted
    return np.where(is_counted, counted, left), deliveries, ran_out


def usable(on_hand: Floats, deliveries: Floats, life: Ints, means: Floats) -> Floats:
    """The stock that will not expire unsold, given mean demand by [period ahead, series]."""
    waste = np.zeros(len(on_hand))
    # What expires as the last of these periods ends could still be sold in it.
    for passed, demand in enumerate(np.cumsum(means, axis=0)[:-1], 1):
        waste = np.maximum(waste, on_hand - demand - _surviving(deliveries, life, passed))
    return on_hand - waste


def _surviving(deliveries: Floats, life: Ints, passed: int) -> Floats:
    """The most that can still be fit to sell once `passed` more periods have ended."""
    fresh = (deliveries * (life - 1 - passed > _AGE)).sum(axis=0)
    return np.where(life > AGES + 1, np.inf, fresh)
