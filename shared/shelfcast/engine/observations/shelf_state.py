"""What is known of a sale point whatever the model: its range, stock, habits and past sales."""

from enum import IntEnum

from msgspec import Struct, field

from shelfcast.arrays import (
    Floats,
    Skus,
)
from shelfcast.engine.observations.opening_days import OpeningDays

NEVER = -1_000_000  # a period before any other


class ShelfRow(IntEnum):
    UNSEEN = 0  # traded periods since an event last named the SKU
    FRACTIONAL = 1  # the recent share of sales that were not whole units
    PEAK = 2  # the highest demand so far
    AGE = 3  # the periods that it has taught
    ON_HAND = 4  # and then: recent deliveries, returned shares by slot, sales in like periods


class ShelfState(Struct, frozen=True):
    """One sale point as of the end of `period`. `rows` has a column per SKU."""

    sale_point: str
    period: int
    last_traded: int | None = field(name="taught")  # the last period in which it traded
    skus: Skus
    rows: Floats
    usual: float = 0.0
    opening: OpeningDays = OpeningDays()
    blind: tuple[int, ...] = ()  # days since then with nothing to sell: open or shut, who knows

    def ahead(self, period: int) -> int:
        return 1 if self.last_traded is None else period - self.last_traded
