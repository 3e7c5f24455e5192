"""Forecasts a moving average times a weekday index (Sabiri, Riane and Semma 2015)."""

from dataclasses import replace

from shelfcast.arrays import Floats
from shelfcast.forecasting import like_periods
from shelfcast.forecasting.member import PointMember
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.protocol import Plan, Reasons


class Seasonal(PointMember):
    """Forecast = MA x Se: the moving average of the last six weeks, times the weekday's index.

    For longer periods than days, MA is over the last six periods and Se is 1.
    """

    name = "seasonal"
    DEPTH = 6

    def empty(self, count: int) -> Floats:
        return like_periods.start(self.calendar, self.DEPTH, count)

    def point(self, block: Floats, plan: Plan) -> Floats:
        table = like_periods.table(block, self.calendar)
        return like_periods.seasonal_level(table, self.calendar.slot(plan.period))

    def step(self, block: Floats, plan: Plan, demand: Floats) -> Floats:
        return like_periods.push(block, self.calendar, plan.period, demand)

    def explain(self, state: Floats, plan: Plan) -> Reasons:
        table = like_periods.table(self.block(state), self.calendar)
        season = like_periods.seasonal_index(table, self.calendar.slot(plan.period))
        reasons = super().explain(state, plan)
        average = like_periods.moving_average(table)
        level = or_else(average, reasons.level)
        return replace(reasons, level=level, season=season)
