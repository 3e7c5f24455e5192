"""What every policy is given: the demand to cover, and the user's aims."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from shelfcast.arrays import Floats


@dataclass(frozen=True)
class PolicyInputs:
    """The demand that one delivery has to cover, with the recent sales and stock behind it.

    The forecaster builds it and sends it to the dispatcher as the matrix of `rows`, so the order
    of the fields belongs to the stored format. Each field has one entry per series. The newsvendor
    reads the quantiles, and the press rules the figures of like periods (the same weekday).
    For goods that keep, the dispatcher fills in the quantiles, since it knows what is on its way.
    """

    mean: Floats  # of the demand in the periods that the delivery covers
    override: Floats  # the mean where a planner set it, else -1
    trading: Floats  # 1 if there is a delivery and someone to sell it, else 0
    like_median: Floats  # of the sales in like periods
    like_spread: Floats  # their sample standard deviation
    returned_share: Floats  # on the latest of them
    seasonal_level: Floats  # moving average x weekday index (MA x Se)
    average: Floats  # sales per period
    selling_share: Floats  # of periods with a sale
    ceiling: Floats  # an order above this would be implausible
    keeps: Floats  # 1 for goods that outlive their period, else 0
    on_hand: Floats  # at the end of the last period
    lead_demand: Floats  # the mean of what will sell before the delivery arrives
    delivered: Floats  # in the period that just ended; 0 unless its returns are known too
    returned: Floats  # in that period
    quantiles: Floats  # a row for each of LEVELS

    def rows(self) -> Floats:
        """All fields as one float32 matrix, which `from_rows` reads."""
        return np.vstack([getattr(self, field.name) for field in fields(self)], dtype=np.float32)

    @classmethod
    def from_rows(cls, rows: Floats) -> Self:
        first_quantile = len(fields(cls)) - 1
        return cls(*rows[:first_quantile], quantiles=rows[first_quantile:])  # type: ignore[misc]


@dataclass(frozen=True)
class Aims:
    """What the user asked of each series' order."""

    service_level: Floats  # the chance of not selling out
    target_returns: Floats  # NaN where none is stated
    safety_factor: float  # k, in the median rule
    periods_served: Floats | float = 1.0  # until the next delivery, or until the goods expire
