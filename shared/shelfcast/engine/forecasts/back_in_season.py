"""Decides in which periods a SKU that is out of season gets a forecast and an order again."""

from collections.abc import Sequence

import numpy as np

from shelfcast.arrays import Bools, Floats, spans
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import AdjustedForecast
from shelfcast.engine.observations.shelf_state import ShelfRow, ShelfState

_LEAST_MEAN = 0.2  # units
_LEAST_SHARE_OF_PEAK = 0.02
_FEWEST_PERIODS_UNSEEN = 8


def is_forecast_back(calendar: Calendar, shelf_rows: Floats, adjusted: AdjustedForecast) -> Bools:
    """Whether the period's forecast says that a series sells again, were it out of season.

    The mean must be more than a trace, both in units and beside the series' own peak. It counts
    only after a quarter of a year unseen, because until then a model may still be following the
    last sales down. An estimate that was made for the sale point always counts.
    """
    peak = shelf_rows[ShelfRow.PEAK].astype(np.float64)
    long_enough = max(calendar.per_year // 4, _FEWEST_PERIODS_UNSEEN)
    is_back = adjusted.mean > np.maximum(_LEAST_MEAN, _LEAST_SHARE_OF_PEAK * peak)
    is_back &= (peak > 0) & (shelf_rows[ShelfRow.UNSEEN] >= long_enough)
    is_back[[each.series for each in adjusted.estimates if each.estimate.sale_point]] = True
    return is_back


def is_listed_again(catalog: Catalog, shelves: Sequence[ShelfState], out_of_season: Bools) -> Bools:
    """Which of the series that are out of season have a product that lists their sale point."""
    is_listed = np.zeros(len(out_of_season), bool)
    for shelf, piece in zip(shelves, spans(len(shelf.skus) for shelf in shelves), strict=True):
        if listed := catalog.listed(shelf.sale_point):
            columns = np.flatnonzero(out_of_season[piece])
            current = set(map(catalog.current_sku, listed)) if catalog.sku_codes else listed
            is_listed[piece.start + columns] = [sku in current for sku in shelf.skus[columns]]
    return is_listed
