"""Forecasts by a quadratic trend, the member F3 of Wang (2014)."""

from functools import cache

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.forecasting.protocol import Plan
from shelfcast.forecasting.wang.window import WindowMember


class Trend(WindowMember):
    """Forecast = a + b t + c t^2, by least squares on the last 28 demands, as in the paper.

    A young series gets a lower degree: one more for every four demands. The curve is followed no
    further ahead than it was fitted back.
    """

    name = "trend"
    DEPTH = 28

    def point(self, block: Floats, plan: Plan) -> Floats:
        seen = (~np.isnan(block)).sum(axis=0)
        a, b, c = np.einsum("sca,as->cs", _solvers(self.DEPTH)[seen], np.nan_to_num(block))
        time = np.minimum(plan.ahead, seen)
        return np.where(seen > 0, a + b * time + c * time**2, np.nan)


@cache
def _solvers(depth: int) -> Floats:
    """[demands seen, coefficient, age]: the linear map from a window to its curve."""
    solvers = np.zeros((depth + 1, 3, depth))
    for seen in range(1, depth + 1):
        terms = min(1 + seen // 4, 3)
        powers = np.vander(-np.arange(seen), terms, increasing=True)
        solvers[seen, :terms, :seen] = np.linalg.pinv(powers)
    return solvers
