"""Finds the order of goods that keep at which lost sales, holding and waste cost least.

One more unit gains the margin if it sells before the next delivery, since that sale would
otherwise be lost. It costs holding in each period that it stays, and the waste if it expires:

    margin x P(sold in the cover) = holding x (periods held in the cover + later periods / 2)
                                    + waste cost x P(expires)

With later periods at no weight this is the myopic policy (Morton 1971), which assumes that the next
order takes a spare unit back by being one smaller. That order is placed before anyone knows of the
spare unit, and cannot fall below 0 when demand is slow or falling. So they count by half.
"""

import numpy as np
from scipy.special import ndtr

from shelfcast.arrays import Floats
from shelfcast.forecasting.distribution import chance_below, mean_of, quantile_at
from shelfcast.ordering.expected_outcome import Costs, ExpectedOutcome
from shelfcast.ordering.keeping.projection import Need

_WEIGHT_OF_LATER_HOLDING = 0.5
_FARTHEST_SCORE = 3.0
_BISECTIONS = 9  # finds the normal score to 0.01


def least_cost_level(need: Need, costs: Costs) -> Floats:
    """The service level at which one more unit gains as much as it costs."""
    period = np.arange(len(need.by_period))[:, None]
    holding = (
        costs.holding * _is_kept(need) * np.where(period < need.cover, 1, _WEIGHT_OF_LATER_HOLDING)
    )
    waste = costs.waste_or_holding
    low = np.full(len(need.stock), -_FARTHEST_SCORE)
    high = -low
    for _ in range(_BISECTIONS):
        score = (low + high) / 2
        units = quantile_at(need.in_cover, score[None])[0]
        cost = waste * chance_below(need.until_expiry, units)
        for weight, quantiles in zip(holding, need.by_period, strict=True):
            cost += weight * chance_below(quantiles, units)
        is_worth_it = costs.margin * ndtr(-score) > cost
        low = np.where(is_worth_it, score, low)
        high = np.where(is_worth_it, high, score)
    return ndtr((low + high) / 2)


def least_cost_packs(need: Need, costs: Costs, units: Floats, pack: Floats) -> Floats:
    """The best number of `units`, rounded down or up to whole packs, whichever costs less.

    The nearest would never send a pack that is over twice the need. A pack that outlasts the cover
    must be held and partly wasted whenever it is sent, so only this cover's share counts against
    sending it now.
    """
    fewer = np.floor(units.clip(0) / pack) * pack
    without = outcome_of(need, fewer)
    with_pack = outcome_of(need, fewer + pack)
    sales = without.lost - with_pack.lost
    waste = with_pack.waste - without.waste

    demand = np.maximum(mean_of(need.in_cover) + need.stock, 1e-9)
    share_of_waste = demand / np.maximum(pack - waste, demand)
    # A shelf that would be bare starts on the pack at once, and holds half of it on average.
    share_of_holding = 1 - np.minimum(sales / demand, 1) * (1 - demand / pack).clip(0) / 2
    cost = costs.holding * (with_pack.held - without.held) * share_of_holding
    cost += costs.waste_or_holding * waste * share_of_waste
    return fewer + pack * (costs.margin * sales > cost)


def outcome_of(need: Need, quantity: Floats) -> ExpectedOutcome:
    """What is expected of a delivery of so many units."""

    def counted(quantiles: Floats) -> Floats:
        return np.where(need.is_whole, np.rint(quantiles), quantiles)

    held = np.zeros(len(quantity))
    for is_kept, quantiles in zip(_is_kept(need), need.by_period[: need.cover], strict=False):
        held += is_kept * mean_of((quantity - counted(quantiles)).clip(0))
    return ExpectedOutcome(
        sell_out_chance=1 - chance_below(need.in_cover, quantity + need.is_whole / 2),
        lost=mean_of((counted(need.in_cover) - quantity).clip(0)),
        held=held,
        waste=mean_of((quantity - counted(need.until_expiry)).clip(0, quantity)),
    )


def _is_kept(need: Need) -> Floats:
    """Whether a unit of the delivery is still good at each period's end, as [period, series]."""
    return 1.0 * (1 + np.arange(len(need.by_period))[:, None] < need.shelf_life)
