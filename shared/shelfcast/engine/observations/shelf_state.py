"""What is known of a sale point whatever the model: its range, stock, habits and past sales."""

from enum import IntEnum

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from shelfcast.arrays import Floats, Ints, Skus, realigned
from shelfcast.engine.observations.opening_days import OpeningDays
from shelfcast.engine.observations.quiet_periods import SellingPeriods
from shelfcast.engine.observations.till_habits import TillHabits
from shelfcast.errors import ShelfcastError
from shelfcast.ordering.keeping.lots import Lots

NEVER = -1_000_000  # a period before any other
FORMAT = 2  # of a shelf's rows

_AGES_IN_FORMAT_1 = 14


class ShelfRow(IntEnum):
    """The first rows of `ShelfState.rows`. `ShelfUpdater` has the slices of those that follow."""

    UNSEEN = 0  # traded periods since an event last named the SKU
    FRACTIONAL = 1  # the recent share of sales that were not whole units
    PEAK = 2  # the highest demand so far
    AGE = 3  # the periods in which its demand was known
    ON_HAND = 4  # the running stock of goods that keep
    IS_TRACKED = 5  # 1 while reported deliveries account for their sales
    IDLE = 6  # traded periods in a row with stock on the books, and no sale, delivery or count
    IS_DOUBTED = 7  # 1 from when that run is too long to believe, until it ends
    IS_SEARCHING = 8  # 1 while its level is being searched for; see `cold_start`


class ShelfState(Struct, frozen=True):
    """One sale point as of the end of `period`. `rows` has a column per SKU."""

    sale_point: str
    period: int
    last_traded: int | None = field(name="taught")  # the last period in which it traded
    skus: Skus
    rows: Floats
    usual_total: float = field(default=0.0, name="usual")  # units per period, over all SKUs
    opening: OpeningDays = OpeningDays()
    # Periods since it last traded in which it may have been open: with nothing to sell, or a
    # till that is doubted.
    inconclusive: tuple[int, ...] = field(default=(), name="blind")
    lots: Floats | None = None  # of goods that keep, as `Lots.stored` gives them
    format: int = 1
    till: TillHabits | None = None
    selling: SellingPeriods | None = None
    zeros: int = 0  # periods since it last traded in which it claimed to, and sold nothing
    opened: int | None = None  # the first period in which it traded
    reopened: int | None = None  # the period in which it last came back from a long break
    # Periods since the last that was only history, up to 2. At 1 an import has just ended.
    live_periods: int = 2

    def ahead(self, period: int) -> int:
        """How many periods this one lies beyond the last in which the sale point traded."""
        return 1 if self.last_traded is None else period - self.last_traded

    def with_skus(self, skus: Skus, blank: Floats) -> "ShelfState":
        """The same with columns for these SKUs. A new one gets the `blank` rows, and no stock."""
        lots = None if self.lots is None else realigned(self.lots, self.skus, skus, 0)
        rows = realigned(self.rows, self.skus, skus, blank)
        till = self.till and self.till.realigned(self.skus, skus)
        return replace(self, skus=skus, rows=rows, lots=lots, till=till)

    def recoded(self, skus: Skus, source: Ints) -> "ShelfState":
        """The same under other codes, each of which takes over the column in `source`."""
        lots = None if self.lots is None else self.lots[..., source]
        till = self.till and self.till.of_skus(source)
        return replace(self, skus=skus, rows=self.rows[:, source], lots=lots, till=till)

    def upgraded(self) -> "ShelfState":
        """In the present format. In format 1, ON_HAND was followed by deliveries by their age."""
        if self.format == FORMAT:
            return self
        if self.format > FORMAT:
            raise ShelfcastError(
                f"the shelf of {self.sale_point!r} has format {self.format}, and this release "
                f"reads up to {FORMAT}. Upgrade Shelfcast."
            )
        first_age = ShelfRow.ON_HAND + 1
        first, by_age, rest = np.split(self.rows, [first_age, first_age + _AGES_IN_FORMAT_1])
        on_hand = first[ShelfRow.ON_HAND]
        lots = Lots.joined([None], [len(self.skus)])
        # Whatever those deliveries do not account for is older than all of them.
        for age, units in reversed(list(enumerate([*by_age, on_hand]))):
            lots = lots.with_lot(self.period - age, units)
        rows = np.vstack([first, np.zeros((len(ShelfRow) - first_age, len(on_hand))), rest])
        rows[ShelfRow.IS_TRACKED] = (by_age > 0).any(axis=0)
        rows[ShelfRow.IS_SEARCHING] = first[ShelfRow.AGE] == 0
        stored_lots = lots.newest(on_hand).stored(slice(None))
        return replace(self, rows=rows.astype(np.float32), lots=stored_lots, format=FORMAT)
