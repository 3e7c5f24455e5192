"""Keeps the books of goods that keep, and finds where they cannot be right."""

from dataclasses import dataclass

import numpy as np

from shelfcast.arrays import Bools, Floats
from shelfcast.engine.observations.observation import EXACT
from shelfcast.engine.observations.shelf_state import ShelfRow
from shelfcast.forecasting.nan_math import count, or_else
from shelfcast.ordering.keeping.lots import Lots

_SLACK = 1e-3  # units; figures are float32
_FEWEST_IDLE_PERIODS = 3
_TOO_UNLIKELY = 5e-4  # the chance of a run without sales, below which the stock is doubted


@dataclass(frozen=True)
class StockMovement:
    """What one period did to the books. Each array has an entry per series."""

    lots: Lots  # at its end
    expired: Floats  # by the books, beyond what was reported as returned
    ran_out: Bools  # all that was there sold
    shrinkage: Floats  # what the books had more than a count; negative for units that it found


def move_stock(
    rows: Floats, lots: Lots, figures: Floats, shelf_life: Floats, period: int
) -> StockMovement:
    """Enters a period's figures in the books, and updates the shelves' `rows` in place.

    A count replaces the running figure. Units that it finds are taken to be fresh, as are refunds.
    Where sales are unknown, as much is taken to have sold as was delivered.
    """
    keeps = shelf_life > 1
    sold, _, delivered, returned, counted, sold_out = np.where(keeps, figures, np.nan)
    sales = or_else(sold, np.fmax(delivered, 0))
    opening = lots.total - lots.expired_by(period - 1, shelf_life)  # periods may have been silent
    there = opening + or_else(delivered, 0)
    left = there - sales - or_else(returned, 0)
    lots = lots.newest(opening).with_lot(period, np.fmax(delivered, 0) + np.maximum(-sales, 0))
    lots = lots.newest(left)
    expired = lots.expired_by(period, shelf_life)
    on_books = lots.total - expired
    on_hand = or_else(counted, on_books)
    lots = lots.newest(on_books).with_lot(period, on_hand - on_books).newest(on_hand)

    # Without reported deliveries the books run down to 0, and that is no sign of a bare shelf.
    # Nor does a delivery of nothing say what is there, unless there is a count too.
    is_tracked = (rows[ShelfRow.IS_TRACKED] > 0) | (delivered > 0) | ~np.isnan(delivered + counted)
    all_sold = (np.abs(there - sold) < _SLACK) & (is_tracked | (there > 0))
    ran_out = all_sold & ~(counted > 0) & (sold_out != EXACT)
    difference = (on_books - on_hand) * ~np.isnan(sold)
    is_shrinkage = (difference > _SLACK) | (is_tracked & (difference < -_SLACK))

    rows[ShelfRow.ON_HAND] = lots.total
    rows[ShelfRow.IS_TRACKED] = keeps & is_tracked & (left > -_SLACK)
    return StockMovement(lots, expired * keeps, ran_out, difference * is_shrinkage)


def doubt_idle_stock(rows: Floats, demand: Floats, figures: Floats, past_sales: Floats) -> Bools:
    """Updates IDLE and IS_DOUBTED in `rows`, and returns the series that are doubted from now on.

    Stock is doubted when it has gone unsold for longer than its own past makes believable.
    `past_sales` is [period, series], and `demand` is NaN where the period teaches nothing.
    """
    sold, _, delivered, _, counted, _ = figures
    is_confirmed = (sold > 0) | (delivered > 0) | ~np.isnan(counted)
    goes_on = (rows[ShelfRow.ON_HAND] >= 1) & ~is_confirmed
    idle = (rows[ShelfRow.IDLE] + (demand == 0)) * goes_on
    was_doubted = (rows[ShelfRow.IS_DOUBTED] > 0) & goes_on

    in_run = np.maximum(idle - 1, 0)  # so many of the past zeros are the run's own
    zeros = np.maximum(count(past_sales == 0) - in_run, 0)
    periods = np.maximum(count(past_sales >= 0) - in_run, 0)
    chance_of_run = ((zeros + 0.5) / (periods + 1)) ** idle
    is_doubted = (idle >= _FEWEST_IDLE_PERIODS) & (chance_of_run < _TOO_UNLIKELY)
    is_doubted &= periods > zeros  # it has sold lately

    rows[ShelfRow.IDLE] = idle
    rows[ShelfRow.IS_DOUBTED] = was_doubted | is_doubted
    return is_doubted & ~was_doubted
