"""Searches for the level of a new series of which nothing is known.

Nothing sells of an order of nothing, so no model could learn from it. Such a series starts with one
unit, and gets three times its best sales until some are left. Those sell-outs are not learned from:
their growth is that of the orders, and a model would take it for a trend in demand.
"""

import numpy as np

from shelfcast.arrays import Bools, Floats
from shelfcast.engine.observations.shelf_state import ShelfRow
from shelfcast.forecasting.nan_math import or_else

_GROWTH = 3
_SHORTEST_SEARCH = 6  # periods
_LONGEST_SEARCH = 30  # periods
_LARGEST_FIRST_ORDER = 7  # units: one for each day until a weekly delivery


def follow_search(rows: Floats, demand: Floats, sold_out: Bools, pack: Floats) -> Bools:
    """Updates IS_SEARCHING in `rows` from a period's sales, and returns where the search goes on.

    First sales that are more than a first order show that somebody knew better, and end it too.
    """
    is_first_sale = (rows[ShelfRow.PEAK] == 0) & (demand > 0)
    # A single period without a sale is no reason to send nothing ever again.
    is_telling = (demand > 0) | (rows[ShelfRow.AGE] >= _SHORTEST_SEARCH)
    ends = (demand >= 0) & ~sold_out & is_telling
    ends |= is_first_sale & (demand > np.maximum(pack, _LARGEST_FIRST_ORDER))
    ends |= rows[ShelfRow.AGE] >= _LONGEST_SEARCH
    rows[ShelfRow.IS_SEARCHING, ends] = 0
    return rows[ShelfRow.IS_SEARCHING] > 0


def first_guess(rows: Floats, expected_mean: Floats) -> Floats:
    """What a model is to expect of a series that it has not learned: at least what it has sold."""
    peak = rows[ShelfRow.PEAK] * rows[ShelfRow.IS_SEARCHING]
    return np.where(peak > or_else(expected_mean, 0), peak, expected_mean)


def least_demand(rows: Floats, expected_mean: Floats) -> Floats:
    """The least demand per period to order for. A planner's figure is tried as it is."""
    least = np.maximum(_GROWTH * rows[ShelfRow.PEAK], np.isnan(expected_mean))
    return least * rows[ShelfRow.IS_SEARCHING]
