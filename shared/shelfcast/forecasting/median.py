"""Forecasts the median of the last like periods (Sabiri, Riane and Semma 2015)."""

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.forecasting import like_periods
from shelfcast.forecasting.member import PointMember
from shelfcast.forecasting.nan_math import nanmedian
from shelfcast.forecasting.protocol import Plan


class Median(PointMember):
    """Forecast = median of the last six like periods, or of any weekday until this one is seen."""

    name = "median"
    DEPTH = 6

    def empty(self, count: int) -> Floats:
        return like_periods.start(self.calendar, self.DEPTH, count)

    def point(self, block: Floats, plan: Plan) -> Floats:
        table = like_periods.table(block, self.calendar)
        median = nanmedian(table[self.calendar.slot(plan.period)])
        unseen = np.isnan(median)
        median[unseen] = nanmedian(block[:, unseen])
        return median

    def step(self, block: Floats, plan: Plan, demand: Floats) -> Floats:
        return like_periods.push(block, self.calendar, plan.period, demand)
