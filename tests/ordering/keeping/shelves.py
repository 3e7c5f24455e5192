"""Outlooks of known demand, and a plain shelf to play orders on."""

import numpy as np

from shelfcast.forecasting.protocol import LEVELS
from shelfcast.ordering.keeping.outlook import LATER_PERIODS, StockOutlook


def outlook_of(cdf, lead_time, shelves, life, cover=1, correlation=0.0):
    """`cdf` is of the counts from 0. `shelves` are [periods left to sell in - 1, series]."""
    periods = lead_time + cover + LATER_PERIODS
    count = shelves.shape[1]
    quantiles = np.interp(LEVELS, np.r_[0, cdf], np.arange(len(cdf) + 1) - 0.5).clip(0)
    padded = np.vstack([shelves, np.zeros((periods, count))])
    arrays = (
        np.full((periods, count), (1 - cdf).sum()),
        np.broadcast_to(quantiles[:, None], (periods, len(LEVELS), count)),
        np.cumsum(padded, axis=0)[:periods],
        shelves.sum(axis=0),
        *np.outer([life, 1, correlation], np.ones(count)),
    )
    return StockOutlook(*(array.astype(np.float32) for array in arrays))


def trade(shelves, demand):
    """Sells the oldest units first. Returns the shelves after it, and what was lost and wasted."""
    left = shelves.copy()
    for units in left:
        sold = np.minimum(units, demand)
        units -= sold
        demand = demand - sold
    return np.vstack([left[1:], np.zeros(len(demand))]), demand, left[0]
