"""Takes a period's observations into the shelf state: range, stock, opening days and past sales."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from shelfcast.arrays import (
    Bools,
    Floats,
    Labels,
    Skus,
    is_among,
    realigned,
    same_skus,
    side_by_side,
    sorted_skus,
    spans,
)
from shelfcast.contracts.events import SUBSCRIBERS_ONLY
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.observations.batch_times import BatchTimes, completed_as_usual
from shelfcast.engine.observations.cold_start import follow_search
from shelfcast.engine.observations.observation import Observation, TotalRow
from shelfcast.engine.observations.shelf_state import FORMAT, NEVER, ShelfRow, ShelfState
from shelfcast.engine.observations.stock_books import StockMovement, doubt_idle_stock, move_stock
from shelfcast.engine.observations.trading import Trading
from shelfcast.forecasting import like_periods
from shelfcast.forecasting.distribution_sums import totals_by
from shelfcast.forecasting.nan_math import nanmean, or_else
from shelfcast.forecasting.protocol import Outcome
from shelfcast.forecasting.within_period.rest_of_period import SeenPart
from shelfcast.ordering.keeping.lots import Lots

_FRACTION_RATE = 0.1
# Traded periods without a mention after which a SKU is out of season.
_FORGET_AFTER = {"day": 120, "week": 52, "month": 36, "campaign": 36}
_LONGEST_OFF_SEASON = 1 + 6 / 52  # years; Easter moves by up to five weeks
_NOT_MENTIONED = np.array([0, 0, np.nan, np.nan, np.nan, 0])[:, None]  # by `TotalRow`


@dataclass(frozen=True)
class ShelfUpdate:
    """One period at several sale points. Arrays cover all their SKUs, side by side."""

    before: list[ShelfState]  # as they were, but with this period's SKUs
    shelves: list[ShelfState]
    traded: list[bool]
    figures: Floats  # the observations', by `TotalRow`
    mentioned: Bools  # by the observations
    outcome: Outcome
    usual_outcome: Outcome  # with what timed sell-outs hid, going by like periods
    seen: SeenPart | None  # if any sell-out has a time
    notices: list[Notice]  # on sales that cannot be believed
    # The rest are None unless some goods keep.
    stock: StockMovement | None
    newly_doubted: Bools | None  # the series whose stock now looks like phantom stock
    bare: Bools | None  # those that ran out, where the sale point was open with nothing to sell


class ShelfUpdater:
    """Moves shelf states from one period to the next, and knows how their rows are laid out.

    The forecaster and the training set both call `update` for each period, in order. So a model is
    fitted on demand that was worked out by the same rules as the demand that it later learns. The
    states that are passed in do not change.
    """

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.calendar = catalog.calendar
        self.trading = Trading(catalog)
        settings = catalog.settings
        self._forget_after = settings.forget_after or _FORGET_AFTER[self.calendar.kind]
        longest_off_season = math.ceil(_LONGEST_OFF_SEASON * self.calendar.per_year)
        self._drop_after = max(self._forget_after, longest_off_season)
        # After `ShelfRow` come returned shares by slot, and past sales.
        first_like_period = len(ShelfRow) + self.calendar.slots
        self.returned_share_rows = slice(len(ShelfRow), first_like_period)
        self.like_period_rows = slice(first_like_period, None)
        no_sales = like_periods.start(self.calendar, settings.like_periods, 1)
        zeros = np.zeros((first_like_period, 1))
        self._blank = np.concatenate([zeros, no_sales]).astype(np.float32)  # a new SKU's column
        self._blank[ShelfRow.IS_SEARCHING] = 1

    def start(self, sale_point: str) -> ShelfState:
        return ShelfState(sale_point, NEVER, None, sorted_skus(), self._blank[:, :0], format=FORMAT)

    def restored(self, shelf: ShelfState) -> ShelfState:
        """A stored shelf in the present format, fitted to the present `like_periods` setting."""
        shelf = shelf.upgraded()
        if len(shelf.rows) == len(self._blank):
            return shelf
        rows = np.repeat(self._blank, len(shelf.skus), axis=1)
        unchanged = slice(self.like_period_rows.start)
        rows[unchanged] = shelf.rows[unchanged]
        old = like_periods.table(shelf.rows[self.like_period_rows], self.calendar)
        new = like_periods.table(rows[self.like_period_rows], self.calendar)
        depth = min(old.shape[1], new.shape[1])
        new[:, :depth] = old[:, :depth]
        return replace(shelf, rows=rows)

    def carrying(self, shelf: ShelfState, skus: Skus | set[str]) -> ShelfState:
        """The shelf with these SKUs on it, and without others that no season will bring back.

        A SKU that is out of season stays until it has been unseen for over a year, or is delisted.
        """
        if isinstance(skus, np.ndarray) and same_skus(skus, shelf.skus):
            return shelf
        stays = shelf.rows[ShelfRow.UNSEEN] < self._drop_after
        if self.catalog.delisted:
            out_of_season = np.flatnonzero(self.is_out_of_season(shelf.rows))
            stays[out_of_season] &= ~self.is_delisted(shelf.skus[out_of_season])
        drops_none = np.count_nonzero(stays) == len(stays)
        if drops_none and (not len(skus) or set(shelf.skus.tolist()).issuperset(skus)):
            return shelf
        carried = sorted_skus(shelf.skus[stays].tolist(), skus)
        if same_skus(carried, shelf.skus):
            return shelf
        return shelf.with_skus(carried, self._blank)

    def shelf_life(self, skus: Skus) -> Floats:
        if not self.catalog.skus_that_keep:
            return np.ones(len(skus))
        labels = Labels.of(skus.tolist())
        return labels.map(lambda sku: self.catalog.product(sku).shelf_life)

    def is_out_of_season(self, rows: Floats) -> Bools:
        """Which columns of a shelf's rows no event has named for `forget_after` traded periods."""
        return rows[ShelfRow.UNSEEN] >= self._forget_after

    def is_delisted(self, skus: Skus) -> Bools:
        if not self.catalog.delisted:
            return np.zeros(len(skus), bool)
        return is_among(skus, self.catalog.delisted)

    def is_withheld(self, shelves: Sequence[ShelfState], period: int) -> Bools:
        """Which of the shelves' SKUs, side by side, a trial keeps off the shelf in this period."""
        withheld = self.catalog.trials.is_withheld
        return np.concatenate(
            [withheld(s.sale_point, period, s.skus, s.rows[ShelfRow.AGE] == 0) for s in shelves]
        )

    def update(self, shelves: list[ShelfState], observations: Sequence[Observation]) -> ShelfUpdate:
        """Takes in one observation per shelf, all of the same period."""
        period = observations[0].period
        if self.catalog.sku_codes:
            observations = [each.recoded(self.catalog.sku_codes) for each in observations]
        shelves = [
            self.carrying(shelf, observation.skus)
            for shelf, observation in zip(shelves, observations, strict=True)
        ]
        sizes = [len(shelf.skus) for shelf in shelves]
        pieces = spans(sizes)
        skus = np.concatenate([shelf.skus for shelf in shelves])
        rows = side_by_side([shelf.rows for shelf in shelves])
        figures, mentioned = _laid_out(observations, shelves, pieces)

        stock = None
        if self.catalog.skus_that_keep:
            lots = Lots.joined([shelf.lots for shelf in shelves], sizes)
            stock = move_stock(rows, lots, figures, self.shelf_life(skus), period)
            figures[TotalRow.SOLD_OUT, stock.ran_out] = 1
        self._clear_subscribers_sell_outs(shelves, pieces, figures)
        demand = np.maximum(figures[TotalRow.SOLD], 0) + figures[TotalRow.UNMET]
        demand[self.is_delisted(skus)] = np.nan
        if self.catalog.trials:
            demand[self.is_withheld(shelves, period) & (demand == 0)] = np.nan
        for shelf, observation, piece in zip(shelves, observations, pieces, strict=True):
            if shelf.live_periods == 0 and not observation.history:
                demand[piece][self._is_only_listed(shelf, figures[:, piece])] = np.nan
        times = BatchTimes(self.calendar, shelves, observations, rows, figures)
        demand = times.with_whole_first_periods(times.without_codes(demand))
        usual = None
        if times.are_stated:
            usual = self._usual_demand(rows, skus, period)
            day = self.calendar.start(period)
            times.read(usual, [self.trading.is_holiday(shelf.sale_point, day) for shelf in shelves])
        sold_out = figures[TotalRow.SOLD_OUT] > 0

        totals = totals_by(pieces, or_else(demand, 0)).tolist()
        mentions = totals_by(pieces, mentioned)
        exact_mentions = totals_by(pieces, mentioned & ~np.isnan(demand) & ~sold_out)
        inconclusive = ((mentions > 0) & (exact_mentions == 0)).tolist()
        updated = []
        traded = []
        for place, (shelf, piece) in enumerate(zip(shelves, pieces, strict=True)):
            is_inconclusive = times.is_doubted[place] or (inconclusive[place] and not totals[place])
            after = self.trading.after(shelf, observations[place], totals[place], is_inconclusive)
            own_lots = stock.lots.stored(piece) if stock else None
            till = times.habits[place]
            updated.append(
                replace(after, period=period, rows=rows[:, piece], lots=own_lots, till=till)
            )
            traded.append(after.last_traded == period)
            if not traded[-1]:
                demand[piece] = np.nan
        # The updated shelves hold views of `rows`, so what follows reaches them too.
        newly_doubted = bare = None
        if stock:
            had_nothing = [
                period in shelf.inconclusive
                and not doubted
                and self.trading.chance_open(shelf, period) == 1
                for shelf, doubted in zip(updated, times.is_doubted, strict=True)
            ]
            bare = stock.ran_out & np.repeat(had_nothing, sizes)
            newly_doubted = doubt_idle_stock(rows, demand, figures, rows[self.like_period_rows])
            demand[rows[ShelfRow.IS_DOUBTED] > 0] = np.nan  # the shelf may well be bare
        is_searching = rows[ShelfRow.IS_SEARCHING] > 0
        if is_searching.any():
            pack = Labels.of(skus.tolist()).map(lambda sku: self.catalog.product(sku).pack or 1)
            is_searching = follow_search(rows, demand, sold_out, pack)
        is_learned = ~(np.isnan(demand) | (is_searching & (demand > 0)))
        outcome = Outcome(
            np.where(is_learned, demand, np.nan).astype(np.float64), sold_out & is_learned
        )
        usual_outcome = outcome
        seen = times.seen_part(outcome)
        if seen and usual is not None:
            usual_outcome = completed_as_usual(outcome, seen, usual)
            demand = or_else(usual_outcome.demand, demand).astype(np.float32)
        self._record_sales(rows, period, demand, figures, mentioned)
        return ShelfUpdate(
            shelves,
            updated,
            traded,
            figures,
            mentioned,
            outcome,
            usual_outcome,
            seen,
            times.notices,
            stock,
            newly_doubted,
            bare,
        )

    def _is_only_listed(self, shelf: ShelfState, figures: Floats) -> Bools:
        """The new SKUs in the last period of an import. They are listed from then on only."""
        has_moved = (figures[[TotalRow.SOLD, TotalRow.UNMET, TotalRow.DELIVERED]] > 0).any(axis=0)
        is_listed = is_among(shelf.skus, self.catalog.listed(shelf.sale_point))
        return is_listed & ~has_moved & (shelf.rows[ShelfRow.AGE] == 0)

    def _clear_subscribers_sell_outs(
        self, shelves: list[ShelfState], pieces: list[slice], figures: Floats
    ) -> None:
        """Where only subscribers are served, nothing comes back, and yet no demand is hidden.

        A sell-out stands if it left some of the stated subscribers without a copy.
        """
        for shelf, piece in zip(shelves, pieces, strict=True):
            described = self.catalog.sale_points.get(shelf.sale_point)
            if described and described.activity == SUBSCRIBERS_ONLY:
                limits = self.catalog.limits(shelf.sale_point)
                promised = [limits[sku].subscribers if sku in limits else 0 for sku in shelf.skus]
                own = figures[:, piece]
                all_served = own[TotalRow.SOLD] >= np.array(promised)
                own[TotalRow.SOLD_OUT, all_served & (own[TotalRow.SOLD] > 0)] = 0

    def _usual_demand(self, rows: Floats, skus: Skus, period: int) -> Floats:
        """The mean of the last like periods. NaN for a SKU that has had none, or is delisted."""
        table = like_periods.table(rows[self.like_period_rows], self.calendar)
        usual = nanmean(table[self.calendar.slot(period)].astype(np.float64))
        return np.where(self.is_delisted(skus), np.nan, usual)

    def _record_sales(
        self, rows: Floats, period: int, demand: Floats, figures: Floats, mentioned: Bools
    ) -> None:
        has_demand = ~np.isnan(demand)
        rows[ShelfRow.UNSEEN] = np.where(mentioned, 0, rows[ShelfRow.UNSEEN] + has_demand)
        fractional = np.where(demand > 0, demand != np.rint(demand), rows[ShelfRow.FRACTIONAL])
        rate = np.where(rows[ShelfRow.PEAK] > 0, _FRACTION_RATE, 1)  # a first sale counts in full
        rows[ShelfRow.FRACTIONAL] += rate * (fractional - rows[ShelfRow.FRACTIONAL])
        rows[ShelfRow.AGE] += has_demand
        rows[ShelfRow.PEAK] = np.fmax(rows[ShelfRow.PEAK], demand)

        sold, _, delivered, returned, *_ = figures
        unsold = or_else(returned, delivered - sold)
        share = or_else(unsold / np.where(delivered > 0, delivered, np.nan), 0).clip(0, 1)
        slot = self.calendar.slot(period)
        np.copyto(rows[self.returned_share_rows][slot], share, where=has_demand)
        like_sales = like_periods.table(rows[self.like_period_rows], self.calendar)[slot]
        like_sales[:] = like_periods.shifted(like_sales, demand)


def _laid_out(
    observations: Sequence[Observation], shelves: list[ShelfState], pieces: list[slice]
) -> tuple[Floats, Bools]:
    """The observations' figures for all the shelves' SKUs, and which of those they mentioned."""
    blocks = []
    mentioned = np.ones(pieces[-1].stop, bool)
    for observation, shelf, piece in zip(observations, shelves, pieces, strict=True):
        figures = observation.figures
        if not same_skus(observation.skus, shelf.skus):
            # An extra row of ones is realigned with the figures, and shows what was mentioned.
            extended = np.vstack([figures, np.ones(len(observation.skus), figures.dtype)])
            blank = np.vstack([_NOT_MENTIONED, 0])
            extended = realigned(extended, observation.skus, shelf.skus, blank)
            figures = extended[:-1]
            mentioned[piece] = extended[-1]
        blocks.append(figures)
    return side_by_side(blocks), mentioned
