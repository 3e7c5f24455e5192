"""Estimates how the analogues' demand is spread over the week at each sale point."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from shelfcast.contracts.launches import OfferLifts
from shelfcast.contracts.periods import Calendar
from shelfcast.history.sales_history import SERIES
from shelfcast.launch.offers import lifted
from shelfcast.lookups import looked_up

_PRIOR_UNITS = 20  # of each weekday, that are taken to have sold as in the whole network


def weekday_factors(
    history: pl.DataFrame, lifts: OfferLifts, sale_points: list[str], calendar: Calendar
) -> Sequence[list[float] | None]:
    """Return for each sale point its weekdays' demand over the mean day's, if periods are days.

    `history` has the analogues' `demand` and offers, by `period`, `sale_point` and `sku`. A sale
    point's own factors are shrunk toward the network's.
    """
    if calendar.slots == 1:
        return [None] * len(sale_points)
    level = (pl.sum("demand") / pl.sum("lift")).over(SERIES)
    history = history.with_columns(lift=lifted(history, lifts))
    history = history.with_columns(expected=level * pl.col("lift"))
    slots = {period: calendar.slot(period) for period in history["period"].unique()}
    places = {name: place for place, name in enumerate(sale_points)}
    cells = (
        looked_up(history["period"], slots, pl.Int64).to_numpy(),
        looked_up(history["sale_point"], places, pl.Int64).to_numpy(),
    )
    demand, expected = np.zeros((2, calendar.slots, len(sale_points)))
    np.add.at(demand, cells, history["demand"].to_numpy())
    np.add.at(expected, cells, history["expected"].to_numpy())
    network = (demand.sum(axis=1) + 1) / (expected.sum(axis=1) + 1)
    factors = (demand + _PRIOR_UNITS * network[:, None]) / (expected + _PRIOR_UNITS)
    return list(factors.T.round(3).tolist())
