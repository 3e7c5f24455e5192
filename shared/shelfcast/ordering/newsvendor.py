"""The default policy: deliver each unit whose chance of selling is at least 1 - service level."""

from typing import TypeVar

from scipy.special import ndtri

from shelfcast.arrays import Floats
from shelfcast.forecasting.distribution import quantile_at
from shelfcast.ordering.policy_inputs import Aims, PolicyInputs

Amount = TypeVar("Amount", float, Floats)


def newsvendor(inputs: PolicyInputs, aims: Aims) -> Floats:
    """The quantile of demand at the service level."""
    return quantile_at(inputs.quantiles, ndtri(aims.service_level)[None])[0]


def critical_ratio(margin: Amount, return_cost: Amount) -> Amount:
    """The service level at which one more unit gains as much as it risks."""
    return margin / (margin + return_cost)
