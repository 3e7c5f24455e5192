"""Finds the SKUs that are not on sale on some weekday, though their sale point is open."""

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import AdjustedForecast
from shelfcast.forecasting import like_periods

_FEWEST_WEEKS = 4
_LEAST_SELLING_SHARE = 0.75  # of the days with a sale, on the weekdays that have any
_UNITS_EXPECTED = 8  # in the like days, had they been like those


def never_sold_on_weekday(calendar: Calendar, sales: Floats, forecast: AdjustedForecast) -> Ints:
    """The series that sold nothing on any of the last like days, which chance cannot explain.

    `sales` is the shelves' block of like periods. An offer or an estimate outranks it.
    """
    plan = forecast.baseline.plan
    table = like_periods.table(sales, calendar)
    like_days = table[calendar.slot(plan.period)]
    series = np.flatnonzero(np.fmax.reduce(like_days) == 0)
    series = series[forecast.mean[series] == forecast.model_mean[series]]
    series = series[plan.promotion.codes[series] == 0]
    if not len(series):
        return series
    table = table.take(series, -1)
    weeks = np.count_nonzero(like_days[:, series] == 0, axis=0)
    sells = (table > 0).any(axis=1, keepdims=True)
    days = np.maximum(np.count_nonzero(sells & (table >= 0), axis=(0, 1)), 1)
    selling_share = np.count_nonzero(table > 0, axis=(0, 1)) / days
    expected = weeks * np.nansum(table, axis=(0, 1)) / days
    is_sure = (selling_share >= _LEAST_SELLING_SHARE) & (expected >= _UNITS_EXPECTED)
    return series[is_sure & (weeks >= _FEWEST_WEEKS)]
