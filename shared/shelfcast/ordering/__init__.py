"""From prospects to orders: arrays in, arrays out, no I/O.

A policy says how many units should be there. `bounds` then makes that an order.
"""

from collections.abc import Callable

from shelfcast.arrays import Floats
from shelfcast.ordering import press_rules
from shelfcast.ordering.newsvendor import newsvendor
from shelfcast.ordering.policy_inputs import Aims, PolicyInputs

Policy = Callable[[PolicyInputs, Aims], Floats]

POLICIES: dict[str, Policy] = {
    "newsvendor": newsvendor,
    "median": press_rules.median,
    "seasonal": press_rules.seasonal,
    "fixed": press_rules.fixed,
}
DEFAULT_POLICY = "newsvendor"
