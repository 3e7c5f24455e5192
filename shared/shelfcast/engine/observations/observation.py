"""What happened at one sale point in one period, from the totals of its events."""

from enum import IntEnum
from itertools import chain
from operator import attrgetter
from typing import ClassVar, Self

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.arrays import Bools, Floats, Skus, is_among, realigned, sorted_skus, with_nulls
from shelfcast.contracts import messages
from shelfcast.contracts.events import Status
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.sku_codes import SkuCodes
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.within_period.sale_times import NO_SALE, STEPS, SaleTimes

DECIMALS = 6  # sums in any order agree this far
# In the row SOLD_OUT, beside 1 and 0: all demand was recorded, whether or not the shelf was empty.
EXACT = -1
_TIMES = attrgetter("mean_minute", "spread_minutes", "last_minute")
_FIGURES = attrgetter("sold", "unmet", "delivered", "returned", "stock", "sold_out", "exact")


class TotalRow(IntEnum):
    """The rows of a period's totals. NaN where no event spoke of it."""

    SOLD = 0
    UNMET = 1
    DELIVERED = 2
    RETURNED = 3
    STOCK = 4
    SOLD_OUT = 5
    UNRECORDED = 6


class Observation(Struct, frozen=True):
    """One sale point's sales, deliveries, returns and stock in one period.

    The ledger makes one when the period ends, and again after each late event. Each is complete,
    and replaces the one before. `figures` has the rows of `TotalRow` up to SOLD_OUT, and a column
    per SKU. NaN is unknown.
    """

    stored_as: ClassVar[str] = "Observation"

    sale_point: str
    period: int
    status: Status
    history: bool  # imported: it is learned, but no forecast or order follows it
    skus: Skus
    figures: Floats
    times: SaleTimes | None = None
    closed_minute: int | None = None  # as in `messages.Observation`

    @property
    def empty(self) -> bool:
        """Says no more than that the period is over."""
        return self.status == "silent" and not len(self.skus)

    def recoded(self, sku_codes: SkuCodes) -> "Observation":
        """With each SKU counted under its current code. A group sells out when all of it does."""
        recoding = sku_codes.recode(self.skus)
        if recoding is None:
            return self
        skus, places = recoding
        figures = np.array([np.bincount(places, np.nan_to_num(row)) for row in self.figures])
        stated_count = np.array([np.bincount(places, ~np.isnan(row)) for row in self.figures])
        figures[stated_count == 0] = np.nan
        # A code that had nothing and sold nothing does not keep its group from selling out.
        was_stocked = (self.figures[[TotalRow.SOLD, TotalRow.DELIVERED]] > 0).any(axis=0)
        has_more = was_stocked & (self.figures[TotalRow.SOLD_OUT] <= 0)
        none_has_more = np.bincount(places, has_more) == 0
        any_sold_out = np.bincount(places, self.figures[TotalRow.SOLD_OUT] > 0) > 0
        all_exact = np.bincount(places, self.figures[TotalRow.SOLD_OUT] != EXACT) == 0
        figures[TotalRow.SOLD_OUT] = np.where(all_exact, EXACT, any_sold_out & none_has_more)
        times = self.times and self.times.merged(places, self.figures[TotalRow.SOLD])
        return replace(self, skus=skus, figures=figures.astype(self.figures.dtype), times=times)

    def message(self, calendar: Calendar) -> messages.Observation:
        sold_out = self.figures[-1]
        columns = [*with_nulls(self.figures[:-1]), (sold_out > 0).tolist(), (sold_out < 0).tolist()]
        sold_by_time = None
        if self.times:
            steps = self.times.by_sku
            minutes = steps.astype(np.int64) * _minutes_per_step(calendar, self.period)
            columns += np.where(steps == NO_SALE, np.array(None), minutes).tolist()
            sold_by_time = self.times.by_interval.astype(np.float64).round(3).tolist()
        return messages.Observation(
            sale_point=self.sale_point,
            period=calendar.start(self.period),
            status=self.status,
            history=self.history,
            sold_by_time=sold_by_time,
            closed_minute=self.closed_minute,
            lines=list(map(messages.ObservationLine, self.skus, *columns)),
        )

    @classmethod
    def from_message(cls, message: messages.Observation, calendar: Calendar) -> Self:
        lines = message.lines
        figures = np.fromiter(chain.from_iterable(map(_FIGURES, lines)), np.float32)  # None is NaN
        by_line = figures.reshape(-1, TotalRow.UNRECORDED + 1)
        by_line[by_line[:, -1] > 0, TotalRow.SOLD_OUT] = EXACT
        period = calendar.period(message.period)
        times = None
        if message.sold_by_time:
            minutes = np.fromiter(chain.from_iterable(map(_TIMES, lines)), np.float64)
            steps = or_else(minutes.reshape(-1, 3).T / _minutes_per_step(calendar, period), NO_SALE)
            times = SaleTimes(np.array(message.sold_by_time, np.float32), steps.astype(np.uint8))
        return cls(
            message.sale_point,
            period,
            message.status,
            message.history,
            np.array([line.sku for line in lines], object),
            by_line[:, :-1].T,
            times,
            message.closed_minute,
        )


class SalesSoFar(Struct, frozen=True):
    """What is known of a period that is still being traded."""

    stored_as: ClassVar[str] = "SalesSoFar"

    observation: Observation  # as if the period ended now
    second: int  # how far into the period that is, on the sale point's clock
    last_sale: int | None  # the second of its last sale

    @classmethod
    def of(
        cls,
        sale_point: str,
        period: int,
        skus: Skus,
        totals: Floats,
        times: SaleTimes,
        second: int,
        last_sale: int | None,
    ) -> Self:
        """Only a till's word counts so far: returns and stock counts are of the period's end."""
        sold, unmet, delivered, *_, sold_out, _ = totals.round(DECIMALS)
        unknown = np.full(len(skus), np.nan)
        rows = [or_else(sold, 0), or_else(unmet, 0), delivered, unknown, unknown, sold_out > 0]
        observation = Observation(
            sale_point,
            period,
            "traded",
            False,
            skus,
            np.array(rows, np.float32),
            times=None if last_sale is None else times,
        )
        second = max(second, last_sale or 0)  # a till's clock may be fast
        return cls(observation, second, last_sale)


def _minutes_per_step(calendar: Calendar, period: int) -> int:
    return calendar.seconds(period) // 60 // STEPS


def with_listed(skus: Skus, totals: Floats, listed: set[str]) -> tuple[Skus, Floats]:
    """Totals with a blank column for each listed SKU that no event mentioned."""
    every = sorted_skus(skus, listed) if listed else skus
    return every, realigned(totals, skus, every, np.nan)


def figures_from(
    totals: Floats,
    skus: Skus,
    has_till: bool | Bools,
    catalog: Catalog,
    till_spoke: Bools | None = None,
) -> Floats:
    """An observation's figures, from a period's totals.

    Sales come from the till. Where it said nothing all period, or there is none, they are what
    was delivered and did not come back, which stays unknown until the returns are reported. For
    several periods side by side, `has_till` and `till_spoke` are by column.
    """
    at_till, unmet, delivered, returned, stock, flagged, unrecorded = totals.round(DECIMALS)
    net = (delivered - returned).round(DECIMALS)
    net[net < 0] = np.nan
    spoke = ~np.isnan(at_till).all() if till_spoke is None else till_spoke
    sold = or_else(at_till, 0)
    if not spoke.all():
        nothing_moved = np.isnan(delivered) & np.isnan(returned)
        nothing_sold = has_till | nothing_moved | (delivered == 0)
        sold = np.where(spoke, sold, np.where(np.isnan(net) & nothing_sold, 0, net))
    sold = np.where(unrecorded > 0, net, sold)

    all_gone = sold >= delivered
    is_bare = stock == 0
    if catalog.skus_that_keep:
        keeps = is_among(skus, catalog.skus_that_keep)
        all_gone &= ~keeps  # more is there than was delivered, and the books tell how much
        is_bare &= ~(keeps & (returned > 0))  # what was left has expired
    sold_out = np.where(flagged == EXACT, EXACT, (flagged > 0) | all_gone | is_bare)
    return np.array([sold, or_else(unmet, 0), delivered, returned, stock, sold_out])
