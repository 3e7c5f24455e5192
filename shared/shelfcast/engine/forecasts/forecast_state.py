"""What the forecaster knows of one sale point."""

from enum import IntEnum
from typing import ClassVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.arrays import Floats, Ints, Skus, realigned
from shelfcast.engine.observations.shelf_state import ShelfRow, ShelfState


class LastPeriodRow(IntEnum):
    """About the period just learned."""

    DELIVERED = 0
    RETURNED = 1
    ERROR = 2  # in standard deviations
    STRAYED = 3  # periods in a row, signed
    SOLD_OUT = 4  # periods in a row


class ForecastState(Struct, frozen=True):
    """Each array has a column per SKU of the shelf. `state` is the model's."""

    stored_as: ClassVar[str] = "Memory"

    shelf: ShelfState
    model: str
    state: Floats
    last: Floats
    trust: dict[str, Floats] = {}
    expected: Floats | None = None  # the forecast for `expected_for`, to save making it twice
    expected_for: int | None = None

    def without_cached_forecast(self) -> "ForecastState":
        return replace(self, expected=None, expected_for=None)

    def on(self, shelf: ShelfState, blank_state: Floats) -> "ForecastState":
        """The same, laid out for a shelf that may hold other SKUs."""
        old, new = self.shelf.skus, shelf.skus
        if new is old:
            return replace(self, shelf=shelf)
        trust = {author: realigned(rows, old, new, 0) for author, rows in self.trust.items()}
        state, last = (
            realigned(self.state, old, new, blank_state),
            realigned(self.last, old, new, 0),
        )
        return ForecastState(shelf, self.model, state, last, trust)

    def folded(self, skus: Skus, places: Ints) -> "ForecastState":
        """Under new codes. Where several SKUs become one, that with the longest history goes on."""
        source = np.zeros(len(skus), np.intp)
        by_age = np.argsort(self.shelf.rows[ShelfRow.AGE], kind="stable")
        source[places[by_age]] = by_age
        shelf = replace(self.shelf, skus=skus, rows=self.shelf.rows[:, source])
        trust = {author: rows[:, source] for author, rows in self.trust.items()}
        return ForecastState(shelf, self.model, self.state[:, source], self.last[:, source], trust)
