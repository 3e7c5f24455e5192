"""Forecasts by a moving average, the member F1 of Wang (2014)."""

from shelfcast.arrays import Floats
from shelfcast.forecasting.nan_math import nanmean
from shelfcast.forecasting.protocol import Plan
from shelfcast.forecasting.wang.window import WindowMember


class MovingAverage(WindowMember):
    """Forecast = the mean of the last three demands."""

    name = "moving_average"
    DEPTH = 3

    def point(self, block: Floats, plan: Plan) -> Floats:
        return nanmean(block)
