"""Takes a period's observations into the shelf state: range, stock, opening days and past sales."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from msgspec.structs import replace

from shelfcast.arrays import (
    Bools,
    Floats,
    Ints,
    Labels,
    Skus,
    realigned,
    same_skus,
    side_by_side,
    sorted_skus,
    spans,
)
from shelfcast.contracts.periods import WEEKDAYS
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.catalog import HOLIDAY
from shelfcast.engine.observations.observation import Observation, TotalRow
from shelfcast.engine.observations.opening_days import LONGEST_REGULAR_BREAK
from shelfcast.engine.observations.shelf_state import NEVER, ShelfRow, ShelfState
from shelfcast.forecasting import like_periods
from shelfcast.forecasting.distribution_sums import totals_by
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.protocol import Outcome
from shelfcast.ordering import stock

UNLIKELY_TO_SELL_NOTHING = 12.0  # usual units per period, over all SKUs
_USUAL_RATE = 0.1
_FRACTION_RATE = 0.1
_FORGET_AFTER = {"day": 120, "week": 52, "month": 36, "campaign": 36}
_NOT_MENTIONED = np.array([0, 0, np.nan, np.nan, np.nan, 0])[:, None]


@dataclass(frozen=True)
class ShelfUpdate:
    """One period at several sale points. Arrays cover all their SKUs, side by side."""

    before: list[ShelfState]  # as they were, but with this period's SKUs
    shelves: list[ShelfState]
    traded: list[bool]
    figures: Floats
    outcome: Outcome


class ShelfUpdater:
    """Moves shelves from one period to the next."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog, self.calendar = catalog, catalog.calendar
        settings = catalog.settings
        self.forget_after = settings.forget_after or _FORGET_AFTER[self.calendar.kind]
        self.deliveries = slice(len(ShelfRow), len(ShelfRow) + stock.AGES)
        self.returned = slice(self.deliveries.stop, self.deliveries.stop + self.calendar.slots)
        self.like = slice(self.returned.stop, None)
        like = like_periods.start(self.calendar, settings.like_periods, 1)
        self.blank = np.concatenate([np.zeros((self.returned.stop, 1)), like]).astype(np.float32)

    def start(self, sale_point: str) -> ShelfState:
        return ShelfState(sale_point, NEVER, None, sorted_skus(), self.blank[:, :0])

    def resized(self, shelf: ShelfState) -> ShelfState:
        """A stored shelf, fitted to the present `like_periods` setting."""
        if len(shelf.rows) == len(self.blank):
            return shelf
        rows = np.repeat(self.blank, len(shelf.skus), axis=1)
        rows[: self.like.start] = shelf.rows[: self.like.start]
        old, new = (like_periods.table(r[self.like], self.calendar) for r in (shelf.rows, rows))
        depth = min(old.shape[1], new.shape[1])
        new[:, :depth] = old[:, :depth]
        return replace(shelf, rows=rows)

    def carrying(self, shelf: ShelfState, skus: Skus | set[str]) -> ShelfState:
        """The shelf with these SKUs on it, and without others that are long unseen."""
        if isinstance(skus, np.ndarray) and same_skus(skus, shelf.skus):
            return shelf
        fresh = shelf.rows[ShelfRow.UNSEEN] < self.forget_after
        if np.count_nonzero(fresh) == len(fresh) and (
            not len(skus) or set(shelf.skus.tolist()).issuperset(skus)
        ):
            return shelf
        carried = sorted_skus(shelf.skus[fresh].tolist(), skus)
        if same_skus(carried, shelf.skus):
            return shelf
        rows = realigned(shelf.rows, shelf.skus, carried, self.blank)
        return replace(shelf, skus=carried, rows=rows)

    def chance_open(self, shelf: ShelfState, period: int) -> float:
        stated, day = self.catalog.sale_point(shelf.sale_point), self.calendar.start(period)
        if stated.closed:
            closed = {d for d in stated.closed if self.calendar.period(d) == period}
            if len(closed) == self.calendar.days(period):
                return 0.0
        if self.calendar.kind != "day":
            return 1.0
        days = stated.opening_days
        listed = None if days is None else WEEKDAYS[day.weekday()] in days
        return shelf.opening.chance(day, self._is_holiday(shelf.sale_point, day), listed)

    def shelf_life(self, skus: Skus) -> Ints:
        if not self.catalog.keeping:
            return np.ones(len(skus), np.int64)
        return Labels.of(skus.tolist()).map(lambda s: self.catalog.product(s).shelf_life, np.int64)

    def is_delisted(self, skus: Skus) -> Bools:
        if not self.catalog.delisted:
            return np.zeros(len(skus), bool)
        return np.fromiter(map(self.catalog.delisted.__contains__, skus), bool, len(skus))

    def update(self, shelves: list[ShelfState], observations: Sequence[Observation]) -> ShelfUpdate:
        """Takes in one observation per shelf, all of the same period."""
        period = observations[0].period
        if self.catalog.sku_codes:
            observations = [seen.folded(self.catalog.sku_codes) for seen in observations]
        shelves = [self.carrying(s, o.skus) for s, o in zip(shelves, observations, strict=True)]
        pieces = spans(len(shelf.skus) for shelf in shelves)
        skus = np.concatenate([shelf.skus for shelf in shelves])
        rows = side_by_side([shelf.rows for shelf in shelves])
        figures, mentioned = _laid_out(observations, shelves, pieces)

        if self.catalog.keeping:
            silence = np.repeat(
                [period - s.period - 1 for s in shelves], [len(s.skus) for s in shelves]
            )
            self._move_stock(rows, figures, skus, silence)
        demand = np.maximum(figures[TotalRow.SOLD], 0) + figures[TotalRow.UNMET]
        sold_out = figures[TotalRow.SOLD_OUT] > 0
        demand[self.is_delisted(skus)] = np.nan

        totals = totals_by(pieces, or_else(demand, 0)).tolist()
        telling = totals_by(pieces, mentioned & ~np.isnan(demand) & ~sold_out)
        blind = ((totals_by(pieces, mentioned) > 0) & (telling == 0)).tolist()
        turned, traded = [], []
        for shelf, seen, piece, total, is_blind in zip(
            shelves, observations, pieces, totals, blind, strict=True
        ):
            judged = self._judged(shelf, seen, total, is_blind)
            turned.append(replace(judged, period=period, rows=rows[:, piece]))
            traded.append(judged.last_traded == period)
            if not traded[-1]:
                demand[piece] = np.nan
        self._remember(rows, period, demand, figures, mentioned)
        outcome = Outcome(demand.astype(np.float64), sold_out & ~np.isnan(demand))
        return ShelfUpdate(shelves, turned, traded, figures, outcome)

    def _judged(
        self, shelf: ShelfState, seen: Observation, total: float, blind: bool
    ) -> ShelfState:
        """Decides whether the sale point traded, and if so learns its habits.

        It is `blind` if each SKU that it mentioned was sold out or has unknown sales.
        """
        if seen.status != "traded":
            return shelf
        if total == 0:
            if blind:
                return replace(shelf, blind=(*shelf.blind, seen.period)[-LONGEST_REGULAR_BREAK:])
            if shelf.usual >= UNLIKELY_TO_SELL_NOTHING:
                return shelf

        opening = shelf.opening
        if self.calendar.kind == "day":
            missed = range(seen.period - shelf.ahead(seen.period) + 1, seen.period)
            regular = missed if len(missed) <= LONGEST_REGULAR_BREAK else ()
            opening = opening.after(
                self.calendar.start(seen.period),
                [self.calendar.start(period) for period in regular if period not in shelf.blind],
                lambda day: self._is_holiday(shelf.sale_point, day),
            )
        usual = (
            total
            if shelf.last_traded is None
            else shelf.usual + _USUAL_RATE * (total - shelf.usual)
        )
        return replace(shelf, last_traded=seen.period, usual=usual, opening=opening, blind=())

    def _move_stock(self, rows: Floats, figures: Floats, skus: Skus, silence: Ints) -> None:
        life = self.shelf_life(skus)
        sold, _, delivered, returned, counted, sold_out = figures
        before = stock.after_silence(rows[ShelfRow.ON_HAND], rows[self.deliveries], life, silence)
        rows[ShelfRow.ON_HAND], rows[self.deliveries], ran_out = stock.after_period(
            *before, life, delivered, sold, returned, counted
        )
        sold_out[ran_out] = 1

    def _remember(
        self, rows: Floats, period: int, demand: Floats, figures: Floats, mentioned: Bools
    ) -> None:
        taught = ~np.isnan(demand)
        rows[ShelfRow.UNSEEN] = np.where(mentioned, 0, rows[ShelfRow.UNSEEN] + taught)
        broken = np.where(demand > 0, demand != np.rint(demand), rows[ShelfRow.FRACTIONAL])
        rate = np.where(rows[ShelfRow.PEAK] > 0, _FRACTION_RATE, 1)
        rows[ShelfRow.FRACTIONAL] += rate * (broken - rows[ShelfRow.FRACTIONAL])
        rows[ShelfRow.AGE] += taught
        rows[ShelfRow.PEAK] = np.fmax(rows[ShelfRow.PEAK], demand)

        sold, _, delivered, returned, *_ = figures
        unsold = or_else(returned, delivered - sold)
        share = or_else(unsold / np.where(delivered > 0, delivered, np.nan), 0).clip(0, 1)
        slot = self.calendar.slot(period)
        np.copyto(rows[self.returned][slot], share, where=taught)
        like = like_periods.table(rows[self.like], self.calendar)[slot]
        like[:] = like_periods.shifted(like, demand)

    def _is_holiday(self, sale_point: str, day: date) -> bool:
        return self.catalog.drivers(sale_point, self.calendar.period(day)).get(HOLIDAY, 0) > 0


def _laid_out(
    observations: Sequence[Observation], shelves: list[ShelfState], pieces: list[slice]
) -> tuple[Floats, Bools]:
    """The observations' figures for all the shelves' SKUs, and which of those they mentioned."""
    blocks, mentioned = [], np.ones(pieces[-1].stop, bool)
    for seen, shelf, piece in zip(observations, shelves, pieces, strict=True):
        figures = seen.figures
        if not same_skus(seen.skus, shelf.skus):
            marked = np.vstack([figures, np.ones(len(seen.skus), figures.dtype)])
            marked = realigned(marked, seen.skus, shelf.skus, np.vstack([_NOT_MENTIONED, 0]))
            figures, mentioned[piece] = marked[:-1], marked[-1]
        blocks.append(figures)
    return side_by_side(blocks), mentioned
