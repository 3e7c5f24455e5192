"""A forecast as it is published, and as it counts toward the totals."""

from typing import ClassVar, NamedTuple

import numpy as np
from msgspec import Struct

from shelfcast.arrays import Floats, Skus
from shelfcast.contracts import messages
from shelfcast.contracts.periods import Calendar

PUBLISHED_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
DECIMALS = 3


class PublishedForecast(Struct, frozen=True):
    """A forecast as published. `figures` has a row for the mean and for each published level.

    The total over a horizon has the same form, and its `period` is the first that it counts.
    """

    sale_point: str
    depot: str | None
    period: int
    skus: Skus
    figures: Floats

    def message(self, calendar: Calendar, model: str) -> messages.Forecast:
        return messages.Forecast(
            sale_point=self.sale_point,
            depot=self.depot,
            period=calendar.start(self.period),
            model=model,
            lines=self._lines(),
        )

    def total_message(self, calendar: Calendar, model: str, periods: int) -> messages.ForecastTotal:
        """The message for figures that are the total over so many periods."""
        return messages.ForecastTotal(
            sale_point=self.sale_point,
            period=calendar.start(self.period),
            last_period=calendar.start(self.period + periods - 1),
            model=model,
            lines=self._lines(),
        )

    def _lines(self) -> list[messages.ForecastLine]:
        return list(map(messages.ForecastLine, self.skus, *self.figures.tolist()))


class Contribution(Struct, frozen=True):
    """A sale point's part in the totals of its depot and the network."""

    stored_as: ClassVar[str] = "Share"

    sale_point: str
    depot: str
    period: int
    skus: Skus
    # The mean, the standard deviation, the last period's error in standard deviations, and the
    # mean before any estimate.
    rows: Floats


class Withdrawal(Struct, frozen=True):
    """Takes a sale point's contribution back from a depot that it has left."""

    stored_as: ClassVar[str] = "Withdrawal"

    sale_point: str
    depot: str
    period: int


class SalePointForecast(NamedTuple):
    """One sale point's forecast of one period, for users and for the totals."""

    forecast: PublishedForecast
    contribution: Contribution
