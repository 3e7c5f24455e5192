"""The default policy: deliver each unit whose chance of selling is at least 1 - service level."""

from typing import TypeVar

import numpy as np
from scipy.special import ndtri

from shelfcast.arrays import Floats
from shelfcast.forecasting.distribution import mean_of, quantile_at
from shelfcast.ordering.policy_inputs import Aims, PolicyInputs

Amount = TypeVar("Amount", float, Floats)


def newsvendor(inputs: PolicyInputs, aims: Aims) -> Floats:
    """The quantile of demand at the service level."""
    return quantile_at(inputs.quantiles, ndtri(aims.service_level)[None])[0]


def best_packs(quantiles: Floats, wanted: Floats, pack: Floats, service_level: Floats) -> Floats:
    """The whole packs just below or just above `wanted`, whichever cost less, in units.

    A lost sale and an unsold unit cost as the service level to the rest. So a pack is worth sending
    if the share of it that is expected to sell is above 1 - service level.
    """
    fewer = np.floor(np.nan_to_num(wanted).clip(0) / pack) * pack
    selling_share = mean_of((quantiles - fewer).clip(0, pack)) / pack
    return fewer + pack * (selling_share > 1 - service_level)


def critical_ratio(margin: Amount, return_cost: Amount) -> Amount:
    """The service level at which one more unit gains as much as it risks."""
    return margin / (margin + return_cost)
