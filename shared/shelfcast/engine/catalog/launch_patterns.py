"""How a new product's demand is expected to move around its launch's lines."""

from typing import Self

import numpy as np
from msgspec import Struct

from shelfcast.arrays import Bools, Floats
from shelfcast.contracts.launches import Launch, OfferLifts
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.nan_math import or_else

_PRICE_RANGE = 0.3, 1.5  # over the full price. An elasticity is not trusted beyond it.


class LaunchPattern(Struct):
    """The season, weekdays and response to offers that a product has from its analogues.

    The catalog keeps one beside the means of each launch that has a curve.
    """

    first: int  # the period in which `curve` begins
    curve: list[float]
    lifts: OfferLifts
    weekdays: dict[str, list[float]]  # by sale point
    spread: float = 0.5  # as in `Launch`

    @classmethod
    def of(cls, launch: Launch, calendar: Calendar) -> Self:
        weekdays = {line.sale_point: line.weekdays for line in launch.lines if line.weekdays}
        first = calendar.period(launch.period)
        return cls(first, launch.curve, launch.lifts, weekdays, launch.spread)

    def season(self, period: int) -> float:
        """Before the curve and after it, its nearest value holds."""
        return self.curve[min(max(period - self.first, 0), len(self.curve) - 1)]

    def weekday(self, sale_point: str, slot: int) -> float:
        return self.weekdays[sale_point][slot] if sale_point in self.weekdays else 1


def offer_factor(lifts: OfferLifts, promoted: Bools, exposed: Bools, price: Floats) -> Floats:
    """What offers multiply demand by. `price` is over the full price, and NaN if unknown."""
    price = or_else(price, 1).clip(*_PRICE_RANGE)
    for_price = np.where((promoted | exposed) & (price == 1), lifts.usual_discount, 1)
    return lifts.promotion**promoted * lifts.exposure**exposed * price**lifts.elasticity * for_price
