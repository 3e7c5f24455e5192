"""What `combined` learns online from its own errors: whom to trust, and how far it is off.

The block holds each member's recent excess loss, then a shift for each of three quantiles.
"""

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.forecasting.distribution import SCORES, expectation
from shelfcast.forecasting.protocol import LEVELS

ANCHORS = np.searchsorted(LEVELS, [0.1, 0.5, 0.9])
WIDTH = 6
LOSS_DISCOUNT = 0.95
EAGERNESS = 2.0
LEAST_WEIGHT = 0.01
SHIFT_DISCOUNT = 0.98
OWN_STEP, SHELF_STEP = 0.008, 0.03

_LEVELS = LEVELS[ANCHORS, None]
_BETWEEN = np.array([np.interp(SCORES, SCORES[ANCHORS], row) for row in np.eye(len(ANCHORS))])


def weights(block: Floats, prior: Floats, age: Floats) -> Floats:
    """weight = prior x exp(-EAGERNESS x recent excess loss), as [member, series].

    A series with no sales leaves the fitted members nothing to read, so there they get none.
    """
    losses = block[:-3] - block[:-3].min(axis=0)
    weight = np.where(prior > 0, prior + LEAST_WEIGHT, 0)
    weight[0] = prior[0] + LEAST_WEIGHT
    weight *= np.exp(-np.minimum(EAGERNESS * losses, 30))
    weight[1:] *= age > 0
    return weight / weight.sum(axis=0)


def shifts(block: Floats, quantiles: Floats) -> Floats:
    """What to add to each quantile."""
    return (_BETWEEN[:, :, None] * block[-3:, None]).sum(axis=0) * _width(quantiles[ANCHORS])


def learn(
    block: Floats, members: Floats, quantiles: Floats, possible: Floats, shelf: Ints
) -> Floats:
    """The block after a period. `members` is [member, anchor, series]; `quantiles` were published.

    A quantile that demand exceeded moves up by its level, and otherwise down by the rest, so it
    comes to rest where its coverage is right. A shelf's series also move together.
    """
    seen = np.isfinite(possible[0])
    possible, anchors = np.where(seen, possible, 0), quantiles[ANCHORS]
    errors = possible[:, None, None] - members
    losses = expectation((errors * (_LEVELS - (errors < 0))).mean(axis=2))
    excess = (losses - losses.mean(axis=0)) / (
        _width(members.mean(axis=0)) + losses.mean(axis=0) + 0.1
    )

    gap = anchors - possible[:, None]
    counted = possible[0] == np.rint(possible[0])
    covered = expectation(np.where(counted, (gap + 0.5).clip(0, 1), gap >= 0))
    pull = (_LEVELS - covered) * (seen & (anchors > 0))
    size = np.bincount(shelf, seen)[shelf] + 2
    together = np.array([np.bincount(shelf, row)[shelf] for row in pull]) / size
    learned = np.vstack(
        [
            LOSS_DISCOUNT * block[:-3] + excess,
            SHIFT_DISCOUNT * block[-3:] + OWN_STEP * pull + SHELF_STEP * together,
        ]
    )
    return np.where(seen, learned, block)


def _width(anchors: Floats) -> Floats:
    return np.abs(anchors[-1] - anchors[0])
