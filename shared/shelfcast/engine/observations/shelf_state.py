"""What is known of a sale point whatever the model: its range, stock, habits and past sales."""

from enum import IntEnum

from msgspec import Struct, field

from shelfcast.arrays import Floats, Skus
from shelfcast.engine.observations.opening_days import OpeningDays

NEVER = -1_000_000  # a period before any other


class ShelfRow(IntEnum):
    """The first rows of `ShelfState.rows`. `ShelfUpdater` has the slices of those that follow."""

    UNSEEN = 0  # traded periods since an event last named the SKU
    FRACTIONAL = 1  # the recent share of sales that were not whole units
    PEAK = 2  # the highest demand so far
    AGE = 3  # the periods in which its demand was known
    ON_HAND = 4  # the running stock of goods that keep


class ShelfState(Struct, frozen=True):
    """One sale point as of the end of `period`. `rows` has a column per SKU."""

    sale_point: str
    period: int
    last_traded: int | None = field(name="taught")  # the last period in which it traded
    skus: Skus
    rows: Floats
    usual_total: float = field(default=0.0, name="usual")  # units per period, over all SKUs
    opening: OpeningDays = OpeningDays()
    # Periods since it last traded in which it had nothing to sell, and so may have been open.
    inconclusive: tuple[int, ...] = field(default=(), name="blind")

    def ahead(self, period: int) -> int:
        """How many periods this one lies beyond the last in which the sale point traded."""
        return 1 if self.last_traded is None else period - self.last_traded
