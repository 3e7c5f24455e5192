"""The model `wang`, which joins the paper's five members by its rule."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Floats, spans
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.history_table import means_by
from shelfcast.forecasting.member import PointMember
from shelfcast.forecasting.protocol import History, Plan, Reasons
from shelfcast.forecasting.wang.arima import Arima
from shelfcast.forecasting.wang.combination import Combination, power_mean
from shelfcast.forecasting.wang.moving_average import MovingAverage
from shelfcast.forecasting.wang.neural import Neural
from shelfcast.forecasting.wang.smoothing import Smoothing
from shelfcast.forecasting.wang.trend import Trend
from shelfcast.forecasting.wang.window import MOST_PERIODS, TrainingExamples

MEMBERS: tuple[type[PointMember], ...] = (MovingAverage, Smoothing, Trend, Arima, Neural)
HELD_OUT = 11 / 39  # of the periods, as in the paper
FEWEST_ROWS = 10
_UNFITTED = Combination([0.25, 0.25, 0.0, 0.25, 0.25])  # the paper drops the trend


class Wang(PointMember):
    """The power mean of five simple forecasts, with weights per family (Wang 2014).

    A refit fits the members on the earlier periods, and each family's `Combination` on their
    errors in the later ones. Until then, all members but the trend weigh the same. The block is
    the members' blocks, stacked. It joins 1 + forecast, since Box-Cox needs positive numbers.
    """

    name = "wang"

    def __init__(self, calendar: Calendar, parameters: Mapping[str, Any] | None = None) -> None:
        super().__init__(calendar, parameters)
        fitted = self.parameters.get("members", {})
        self._members = [member(calendar, fitted.get(member.name)) for member in MEMBERS]
        self._rows = spans(len(member.empty(0)) for member in self._members)

    def empty(self, count: int) -> Floats:
        return np.vstack([member.empty(count) for member in self._members])

    def point(self, block: Floats, plan: Plan) -> Floats:
        forecasts = self._forecasts(block, plan)
        point = np.empty(len(plan))
        for code in np.unique(plan.family.codes):
            chosen = plan.family.codes == code
            point[chosen] = self._combination(plan.family.names[code]).apply(forecasts[:, chosen])
        return point - 1

    def step(self, block: Floats, plan: Plan, demand: Floats) -> Floats:
        parts = zip(self._members, self._rows, strict=True)
        return np.vstack([member.step(block[rows], plan, demand) for member, rows in parts])

    def explain(self, state: Floats, plan: Plan) -> Reasons:
        weights = plan.family.map(lambda family: self._combination(family).weights).T
        names = (member.name for member in MEMBERS)
        return replace(super().explain(state, plan), weights=dict(zip(names, weights, strict=True)))

    def member_forecasts(
        self, state: Floats, plan: Plan, family: str, mean: Floats
    ) -> tuple[float, dict[str, Floats]]:
        """The power of the series' family, and the forecasts of the members that it has kept.

        They are scaled so that their power mean is `mean`, which may have a launch or an offer in
        it. Where the combination has no result, each of them is `mean`.
        """
        combination = self._combination(family)
        weights = np.array(combination.weights)[:, None]
        forecasts = self._forecasts(self.block(state), plan)
        scaled = forecasts * (1 + mean) / power_mean(forecasts, weights, combination.power) - 1
        scaled = np.where(np.isfinite(scaled), np.maximum(scaled, 0), mean)
        members = zip(MEMBERS, combination.weights, scaled, strict=True)
        return combination.power, {member.name: row for member, weight, row in members if weight}

    def refit(self, history: History) -> Self:
        """A new fit, unless this model does at least as well on the held-out periods."""
        held_out = round(HELD_OUT * min(len(history.periods), MOST_PERIODS))
        if held_out < 2:
            return self
        earlier = History(history.periods[:-held_out], history.series)
        members = {member.name: member.refit(earlier).parameters for member in self._members}

        examples = TrainingExamples.replay(self, history)
        table = examples.table
        actual = 1 + np.maximum(examples.demand, 0)
        uncombined = type(self)(self.calendar, {"members": members})
        forecasts = uncombined._forecasts(examples.blocks, table.plan)
        scored = table.period > earlier.periods[-1].plan.period
        scored &= np.isfinite(actual + forecasts.sum(axis=0))
        # A power mean scales with its inputs, so each series can be scored at its own size.
        size = means_by(table.series[scored], actual[scored], history.series)[table.series]
        families = {}
        for code, family in enumerate(table.plan.family.names):
            rows = scored & (table.plan.family.codes == code)
            if rows.sum() >= FEWEST_ROWS:
                combination = Combination.fit(
                    forecasts[:, rows] / size[rows], actual[rows] / size[rows]
                )
                families[family] = combination.stored()

        diagnostics = {"members": list(members), "families": families}
        parameters = {"members": members, "families": families, "diagnostics": diagnostics}
        candidate = type(self)(self.calendar, parameters)
        gain = (examples.squared_errors(self) - examples.squared_errors(candidate)) / size**2
        return candidate if gain[scored].sum() > 0 else self

    def _combination(self, family: str) -> Combination:
        stored = self.parameters.get("families", {}).get(family)
        return Combination.restored(stored) if stored else _UNFITTED

    def _forecasts(self, block: Floats, plan: Plan) -> Floats:
        """1 + each member's forecast, as [member, series]."""
        parts = zip(self._members, self._rows, strict=True)
        return 1 + np.maximum([member.point(block[rows], plan) for member, rows in parts], 0)
