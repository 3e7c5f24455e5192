"""What the forecaster knows of one sale point."""

from enum import IntEnum
from typing import ClassVar

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from shelfcast.arrays import Bools, Floats, realigned
from shelfcast.engine.catalog.sku_codes import Recoding
from shelfcast.engine.observations.shelf_state import ShelfRow, ShelfState


class LastPeriodRow(IntEnum):
    """The rows of `ForecastState.last_period`, which is about the period just learned."""

    DELIVERED = 0
    RETURNED = 1
    ERROR = 2  # in standard deviations
    STRAYED = 3  # periods in a row beyond the standard: + if forecast too high, - if too low
    SOLD_OUT = 4  # periods in a row


class ForecastState(Struct, frozen=True):
    """All that the forecaster has learned of one sale point, as of its shelf's period.

    The rolling forecast stores the latest one, and a few earlier ones as checkpoints. Each array
    has a column per SKU of the shelf.
    """

    stored_as: ClassVar[str] = "Memory"

    shelf: ShelfState
    model: str  # the name of the model that `model_state` belongs to
    model_state: Floats = field(name="state")
    last_period: Floats = field(name="last")
    trust: dict[str, Floats] = {}  # the record of partners' errors; see `partner_trust`
    # The model's mean, quantiles and notes for `cached_period`, to save making them twice.
    cached_forecast: Floats | None = field(default=None, name="expected")
    cached_period: int | None = field(default=None, name="expected_for")
    state_format: int = 1  # the model's, when it made `model_state`

    def without_cached_forecast(self) -> "ForecastState":
        return replace(self, cached_forecast=None, cached_period=None)

    def with_shelf(self, shelf: ShelfState, blank_state: Floats) -> "ForecastState":
        """The same, laid out for a shelf that may hold other SKUs."""
        old = self.shelf.skus
        new = shelf.skus
        if new is old:
            return replace(self, shelf=shelf)
        state = realigned(self.model_state, old, new, blank_state)
        last_period = realigned(self.last_period, old, new, 0)
        trust = {key: realigned(rows, old, new, 0) for key, rows in self.trust.items()}
        return self._with_columns(shelf, state, last_period, trust)

    def recoded(self, recoding: Recoding, out_of_season: Bools) -> "ForecastState":
        """Under new codes. Where several SKUs become one, that with the longest history goes on.

        One that is out of season gives way to any that is not.
        """
        source = np.zeros(len(recoding.skus), np.intp)
        by_age = np.lexsort([self.shelf.rows[ShelfRow.AGE], ~out_of_season])
        source[recoding.places[by_age]] = by_age  # the last one written stays
        shelf = self.shelf.recoded(recoding.skus, source)
        trust = {key: rows[:, source] for key, rows in self.trust.items()}
        last_period = self.last_period[:, source]
        return self._with_columns(shelf, self.model_state[:, source], last_period, trust)

    def _with_columns(
        self, shelf: ShelfState, model_state: Floats, last_period: Floats, trust: dict[str, Floats]
    ) -> "ForecastState":
        return ForecastState(
            shelf, self.model, model_state, last_period, trust, state_format=self.state_format
        )
