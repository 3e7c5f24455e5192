"""Joins the books of goods that keep to their forecasts."""

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.engine.forecasts.horizon_forecast import HorizonForecast
from shelfcast.forecasting.distribution_sums import spread
from shelfcast.ordering.keeping.lots import Lots
from shelfcast.ordering.keeping.outlook import StockOutlook

_PERIODS_FOR_CORRELATION = 3  # every outlook of goods that keep has so many


def stock_outlook(horizon: HorizonForecast) -> StockOutlook:
    """For all the horizon's series and periods.

    A sale point that has been silent is taken to have sold as much as it was sent meanwhile.
    """
    shelf_life = horizon.shelf_updater.shelf_life(horizon.skus)
    lots = Lots.joined([shelf.lots for shelf in horizon.shelves], horizon.sizes)
    periods = range(horizon.ended, horizon.ended + len(horizon.means) + 1)
    gone, *expired = (lots.expired_by(period, shelf_life) for period in periods)
    means = horizon.means
    quantiles = horizon.quantiles
    if (least := horizon.least_demand()) is not None:
        means = np.maximum(means, least)
        quantiles = np.maximum(quantiles, least[:, None])
    arrays = (
        *(means, quantiles, np.array(expired) - gone, lots.total - gone),
        *(shelf_life, horizon.is_whole, _correlation(horizon)),
    )
    return StockOutlook(*(array.astype(np.float32) for array in arrays))


def _correlation(horizon: HorizonForecast) -> Floats:
    """The one correlation between periods that gives the first few the model's own total."""
    counted = np.arange(len(horizon.means)) < _PERIODS_FOR_CORRELATION
    _, total = horizon.total(counted[:, None])
    spreads = np.array([spread(period) for period in horizon.quantiles[counted]])
    independent = (spreads**2).sum(axis=0)
    if_equal = spreads.sum(axis=0) ** 2
    correlation = (spread(total) ** 2 - independent) / np.maximum(if_equal - independent, 1e-3)
    return correlation.clip(0, 1)
