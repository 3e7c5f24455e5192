"""What models share: defaults for the protocol, first guesses, and a spread around a point."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.distribution import SCORES, expectation, possible_demand
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.protocol import Forecast, History, Outcome, Plan, Reasons


class Member(ABC):
    """A model that ignores campaigns and drivers and has nothing to refit, until overridden."""

    name: ClassVar[str]

    def __init__(self, calendar: Calendar, parameters: Mapping[str, Any] | None = None) -> None:
        self.calendar = calendar
        self._parameters = parameters or {}

    @property
    def parameters(self) -> Mapping[str, Any]:
        return self._parameters

    @property
    def diagnostics(self) -> Mapping[str, Any]:
        return self._parameters.get("diagnostics", {})

    @property
    def width(self) -> int:
        return len(self.start(0))

    @abstractmethod
    def start(self, count: int) -> Floats: ...

    @abstractmethod
    def forecast(self, state: Floats, plan: Plan) -> Forecast: ...

    @abstractmethod
    def learn(self, state: Floats, plan: Plan, outcome: Outcome, forecast: Forecast) -> Floats: ...

    def explain(self, state: Floats, plan: Plan) -> Reasons:
        one = np.ones(len(plan))
        return Reasons(self.forecast(state, plan).mean, one, one, one, one, {self.name: one})

    def unknowns(self, plan: Plan) -> list[str]:
        return []

    def refit(self, history: History) -> Self:
        return self


class PointMember(Member):
    """A method that gives one number, with a spread learned from its own errors.

    Errors are measured between square roots, where those of small counts are near normal:
    quantile = (sqrt(point + 3/8) + z s)^2 - 3/8. The state is the method's own block, then the
    discounted count and sum of the squared errors, then the last demand.
    """

    DISCOUNT = 0.97
    SHIFT = 3 / 8  # Anscombe's

    @abstractmethod
    def empty(self, count: int) -> Floats:
        """The method's own block for series that have seen nothing."""

    @abstractmethod
    def point(self, block: Floats, plan: Plan) -> Floats:
        """The method's forecast, or NaN where it has too little to go on."""

    @abstractmethod
    def step(self, block: Floats, plan: Plan, demand: Floats) -> Floats:
        """The block after a period. A series whose demand is NaN stays as it is."""

    def start(self, count: int) -> Floats:
        return np.vstack([self.empty(count), np.zeros((2, count)), np.full(count, np.nan)])

    def block(self, state: Floats) -> Floats:
        return state[:-3]

    def forecast(self, state: Floats, plan: Plan) -> Forecast:
        errors, squares, last = state[-3:]
        point = self.point(self.block(state), plan)
        answered = np.isfinite(point)
        point = np.maximum(first_guess(np.where(answered, point, last), plan), 0)
        # Two imagined errors, of Poisson noise and a level that is 35% off, start the spread.
        variance = (squares + 2 * (0.25 + 0.03 * point)) / (errors + 2)
        spread = np.sqrt(variance) * widening(plan.ahead, self.calendar)
        roots = np.maximum(np.sqrt(point + self.SHIFT) + SCORES[:, None] * spread, 0)
        quantiles = np.maximum(roots**2 - self.SHIFT, 0)
        return Forecast(point, quantiles, ~answered & ~np.isnan(last), np.empty((0, len(plan))))

    def learn(self, state: Floats, plan: Plan, outcome: Outcome, forecast: Forecast) -> Floats:
        errors, squares, last = state[-3:]
        possible = possible_demand(forecast.quantiles, outcome)
        demand = expectation(possible)
        error = np.sqrt(np.maximum(possible, 0) + self.SHIFT) - np.sqrt(forecast.mean + self.SHIFT)
        scored = ~np.isnan(demand + last)
        return np.vstack(
            [
                self.step(self.block(state), plan, demand),
                np.where(scored, self.DISCOUNT * errors + 1, errors),
                np.where(scored, self.DISCOUNT * squares + expectation(error**2), squares),
                or_else(demand, last),
            ]
        )


def shelves(plan: Plan) -> Ints:
    """A number below the count of series, shared by those of one family at one sale point."""
    pairs = plan.sale_point.codes.astype(np.int64) * len(plan.family.names) + plan.family.codes
    return pairs if pairs.max(initial=0) < len(plan) else np.unique(pairs, return_inverse=True)[1]


def first_guess(
    level: Floats, plan: Plan, otherwise: Floats | float = 0.0, shelf: Ints | None = None
) -> Floats:
    """`level`, and where that is NaN: the planner's guess, else the family's mean on this shelf."""
    known = ~np.isnan(level)
    if known.all():
        return level
    shelf = shelves(plan) if shelf is None else shelf
    count = np.bincount(shelf, known)[shelf]
    total = np.bincount(shelf, np.where(known, level, 0))[shelf]
    family = np.where(count > 0, total / np.maximum(count, 1), otherwise)
    return or_else(level, or_else(plan.expected_mean, family))


def widening(ahead: Ints, calendar: Calendar) -> Floats:
    """How much wider errors are further ahead, as the level wanders: 1 for the next period."""
    return np.sqrt(1 + 0.06 * np.clip(ahead - 1, 0, 2 * calendar.per_year) / calendar.slots)
