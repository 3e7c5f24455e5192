"""What an order is expected to lead to, and what that costs."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.forecasting.distribution import chance_below, mean_of


@dataclass(frozen=True)
class Costs:
    """What a unit costs, for each series."""

    margin: Floats  # if it is asked for and not there; NaN where that is unknown
    holding: Floats  # at each period's end
    waste: Floats  # if it expires or comes back

    @property
    def waste_or_holding(self) -> Floats:
        """What policies charge for waste. Were it free, nothing would limit the last period."""
        return np.where(self.waste > 0, self.waste, self.holding)

    def __getitem__(self, chosen: Ints) -> "Costs":
        return Costs(self.margin[chosen], self.holding[chosen], self.waste[chosen])


@dataclass(frozen=True)
class ExpectedOutcome:
    """The means for each series' order, from its delivery until the next one."""

    sell_out_chance: Floats  # that some demand finds the shelf empty
    lost: Floats  # units of demand
    held: Floats  # units on the shelf at the end of a period, added up over the periods
    waste: Floats  # units of this delivery that will never sell, however much later that shows

    @classmethod
    def of_one_period(cls, quantiles: Floats, there: Floats, is_whole: Bools) -> Self:
        """For goods that do not keep, from their demand and the units that are there."""
        shortfall = quantiles - there
        lost = mean_of(np.maximum(shortfall, 0))
        return cls(
            sell_out_chance=1 - chance_below(quantiles, there + is_whole / 2),
            lost=lost,
            held=np.zeros(len(there)),
            waste=lost - mean_of(shortfall),
        )

    def cost(self, costs: Costs) -> Floats:
        return costs.margin * self.lost + costs.holding * self.held + costs.waste * self.waste
