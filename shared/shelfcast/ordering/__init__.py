"""Turns forecasts of demand into order quantities: arrays in, arrays out, no I/O.

A policy (`newsvendor`, or one of the `press_rules`) says how many units should be there after a
delivery. `bounds` makes that an order of whole packs, and `allocation` shares out a fixed supply.
`target_returns` finds the service level that meets a target share of returns. `expected_outcome`
says what an order should lead to, and `usual_range` when one is far off. For goods that keep,
`keeping` works out the demand that stock will leave to a delivery. `engine.orders` chooses the
policy and keeps all state.

Start with `policy_inputs`. A new policy is a function of its two types, and a line in POLICIES.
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
    "average": press_rules.average,
}
DEFAULT_POLICY = "newsvendor"
