"""Estimates how the analogues' demand is spread over the week at each sale point."""

import numpy as np
import polars as pl

from shelfcast.arrays import Floats
from shelfcast.contracts.periods import Calendar

_PRIOR_UNITS = 20  # of each weekday, that are taken to have sold as in the whole network


def weekday_factors(history: pl.DataFrame, sale_points: list[str], calendar: Calendar) -> Floats:
    """Return each weekday's demand over the mean day's, by [slot, sale point].

    `history` has `demand`, and the `expected` demand but for the weekday, by `period` and
    `sale_point`. A sale point's own factors are shrunk toward the network's.
    """
    slots = {period: calendar.slot(period) for period in history["period"].unique()}
    places = {name: place for place, name in enumerate(sale_points)}
    cells = (
        history["period"].replace_strict(slots, return_dtype=pl.Int64).to_numpy(),
        history["sale_point"].replace_strict(places, return_dtype=pl.Int64).to_numpy(),
    )
    demand, expected = np.zeros((2, calendar.slots, len(sale_points)))
    np.add.at(demand, cells, history["demand"].to_numpy())
    np.add.at(expected, cells, history["expected"].to_numpy())
    # Only the weekdays' shares count, so each sale point is expected to sell what it sold.
    expected *= demand.sum(axis=0) / np.maximum(expected.sum(axis=0), 1e-9)
    network = (demand.sum(axis=1) + 1) / (expected.sum(axis=1) + 1)
    return (demand + _PRIOR_UNITS * network[:, None]) / (expected + _PRIOR_UNITS)
