"""Forecasts by exponential smoothing, the member F2 of Wang (2014)."""

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.forecasting.member import PointMember
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.protocol import Plan


class Smoothing(PointMember):
    """Forecast = level, where level += 0.6 (demand - level), starting at the first demand."""

    name = "smoothing"
    GAIN = 0.6

    def empty(self, count: int) -> Floats:
        return np.full((1, count), np.nan)

    def point(self, block: Floats, plan: Plan) -> Floats:
        return block[0]

    def step(self, block: Floats, plan: Plan, demand: Floats) -> Floats:
        level = or_else(block, demand)
        return level + self.GAIN * np.nan_to_num(demand - level)
