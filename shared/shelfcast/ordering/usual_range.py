"""The range outside which an order is far off what its series has lately sold."""

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.ordering.policy_inputs import PolicyInputs

FACTOR = 2
_DEVIATIONS = 2
_UNITS_ON_TOP = 5


def usual_range(inputs: PolicyInputs) -> tuple[Floats, Floats]:
    """From half of what a poor like period sells, to twice what a good one does.

    An order of goods that keep may also make up for the sales before it arrives, and may be as
    small as their stock allows.
    """
    reach = _DEVIATIONS * inputs.like_spread
    low = (inputs.like_median - reach - _UNITS_ON_TOP) / FACTOR
    high = FACTOR * (inputs.like_median + reach + inputs.lead_demand) + _UNITS_ON_TOP
    return np.where(inputs.keeps > 0, 0, low), high
