"""What is on the shelf, and the demand that it will meet, period by period."""

from typing import Self

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple, replace

from shelfcast.arrays import Bools, Floats, Ints, Skus, realigned

# A spare unit goes on costing after the next delivery, so an outlook reaches so much further.
LATER_PERIODS = 2


class StockOutlook(Struct, frozen=True):
    """All that a projection needs to know of some series, as of the end of a period.

    The forecaster makes it, and the dispatcher adds what is on its way. The last axis of each
    array is the series. The first three arrays begin with an axis for the coming periods.
    """

    means: Floats  # of demand
    quantiles: Floats  # of demand, at LEVELS
    expired: Floats  # the units of `on_hand` whose shelf life is over by that period's end
    on_hand: Floats
    shelf_life: Floats
    is_whole: Floats  # 1 where goods sell in whole units, else 0
    correlation: Floats  # between the errors of any two periods

    @classmethod
    def joined(cls, outlooks: list[Self]) -> Self:
        """The series of outlooks of the same periods, side by side."""
        fields = zip(*map(astuple, outlooks), strict=True)
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in fields))

    def of_series(self, chosen: slice | Ints | Bools) -> "StockOutlook":
        return StockOutlook(*(array[..., chosen] for array in astuple(self)))

    def realigned(self, old: Skus, new: Skus) -> "StockOutlook":
        """For other SKUs. One that it lacks has neither stock nor demand."""
        return StockOutlook(*(realigned(array, old, new, 0) for array in astuple(self)))

    def first(self, periods: int) -> "StockOutlook":
        """The same, for no more than so many periods."""
        return replace(
            self,
            means=self.means[:periods],
            quantiles=self.quantiles[:periods],
            expired=self.expired[:periods],
        )

    def after(self, delivered: Floats, demand: Floats) -> "StockOutlook":
        """The outlook one period later, if the first brings this delivery and this demand."""
        there = self.on_hand + delivered
        age = 1 + np.arange(len(self.means))[:, None]
        expired = self.expired + delivered * (age >= self.shelf_life)
        gone = np.maximum(np.minimum(demand, there), expired[0])
        return replace(
            self,
            means=self.means[1:],
            quantiles=self.quantiles[1:],
            expired=np.maximum(expired[1:] - gone, 0),
            on_hand=there - gone,
        )
