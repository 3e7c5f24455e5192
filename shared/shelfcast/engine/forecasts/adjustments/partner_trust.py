"""Learns how much weight each partner's estimates deserve, for each series.

A sale point's `Trust` has two rows per partner, and a column per SKU. They are the discounted sums
of (demand - system)(partner - system) and of (partner - system)^2, in units of the forecast's
variance. Their ratio is the weight that would have given the least squared error.
"""

from collections.abc import Sequence

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import AppliedEstimate, Trust

_FIRST_WEIGHT = 0.2  # of a partner with no record
_FIRST_EVIDENCE = 4.0  # what that first weight counts as, in the second row's units
_DISCOUNT = 0.95
_Q10_TO_Q90 = 2.56  # standard deviations of a normal distribution
_LEAST_SPREAD = 0.5  # units
_LARGEST_SQUARE = 9  # three standard deviations


def partner_weight(trust: Trust, author: str, column: int) -> float:
    """The weight, from 0 to 1, of this partner's estimate of the SKU in `column`."""
    rows = trust.get(author)
    agreement, evidence = (0, 0) if rows is None else rows[:, column].tolist()
    weight = (agreement + _FIRST_WEIGHT * _FIRST_EVIDENCE) / (evidence + _FIRST_EVIDENCE)
    return min(max(weight, 0), 1)


def trust_after(
    trust: Trust, estimates: Sequence[AppliedEstimate], demand: Floats, sku_count: int
) -> Trust:
    """A sale point's trust in its partners, once the demand of its batch is known."""
    after = {author: rows.copy() for author, rows in trust.items()}
    for applied in estimates:
        if applied.estimate.kind != "partner" or np.isnan(demand[applied.series]):
            continue
        system = applied.system
        spread = max((system.q90 - system.q10) / _Q10_TO_Q90, _LEAST_SPREAD)
        actual = (demand[applied.series] - system.mean) / spread
        stated = (applied.quantity - system.mean) / spread
        # One wild period must not settle the matter.
        damping = min(1, _LARGEST_SQUARE / max(actual**2, stated**2, 1))
        evidence = np.array([actual * stated, stated**2]) * damping
        rows = after.setdefault(applied.estimate.author, np.zeros((2, sku_count), np.float32))
        rows[:, applied.column] = _DISCOUNT * rows[:, applied.column] + evidence
    return after
