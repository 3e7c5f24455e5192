"""Base classes for models, and the first guess and widening of intervals that they share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.distribution import SCORES, expectation, possible_demand
from shelfcast.forecasting.distribution_sums import total_over
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.protocol import Forecast, History, Outcome, Plan, Reasons

_HARDLY_SELLING = 0.02  # as a share of the peers' mean level


class Member(ABC):
    """The base class of a model, with defaults for most of `protocol.Model`.

    A subclass sets `name` and defines `start`, `forecast` and `learn`. Until it overrides the
    rest, it has nothing to refit, reports no unknowns, and explains its whole forecast as level.
    A method that gives only one number per series is easier to write as a `PointMember`.
    """

    name: ClassVar[str]
    state_format: ClassVar[int] = 1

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

    def learn_in_place(
        self, state: Floats, plan: Plan, outcome: Outcome, forecast: Forecast
    ) -> Floats:
        """As `learn`, but free to overwrite `state`, which is float64 with contiguous rows."""
        return self.learn(state, plan, outcome, forecast)

    def upgraded(self, state: Floats, state_format: int) -> Floats:
        return state

    def expecting(self, state: Floats, plan: Plan) -> Floats:
        return state

    def total(self, means: Floats, quantiles: Floats) -> Floats:
        return total_over(means, quantiles)

    def explain(self, state: Floats, plan: Plan) -> Reasons:
        one = np.ones(len(plan))
        return Reasons(self.forecast(state, plan).mean, one, one, one, one, {self.name: one})

    def expects_change(self, state: Floats, plan: Plan) -> Bools:
        return np.zeros(len(plan), bool)

    def unknowns(self, plan: Plan) -> list[str]:
        return []

    def refit(self, history: History) -> Self:
        return self


class PointMember(Member):
    """The base class of a method that forecasts one number, with a spread learned from its errors.

    A subclass sets `name` and defines `empty`, `point` and `step`, on its own block of state.
    This class adds the quantiles, fills in sell-outs, and falls back to the last demand or a
    first guess wherever `point` has no answer.

    Errors are measured between square roots, where those of small counts are near normal:
    quantile = (sqrt(point + 3/8) + z s)^2 - 3/8. The state is the method's own block, then the
    discounted count and sum of the squared errors, then the last demand.
    """

    DISCOUNT = 0.97  # of past errors, per period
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
        """The method's own rows of the state."""
        return state[:-3]

    def forecast(self, state: Floats, plan: Plan) -> Forecast:
        error_count, squared_errors, last_demand = state[-3:]
        point = self.point(self.block(state), plan)
        answered = np.isfinite(point)
        point = np.maximum(first_guess(np.where(answered, point, last_demand), plan), 0)
        # Two imagined errors, of Poisson noise and a level that is 35% off, start the spread.
        variance = (squared_errors + 2 * (0.25 + 0.03 * point)) / (error_count + 2)
        spread = np.sqrt(variance) * widening(plan.ahead, self.calendar)
        roots = np.maximum(np.sqrt(point + self.SHIFT) + SCORES[:, None] * spread, 0)
        quantiles = np.maximum(roots**2 - self.SHIFT, 0)
        fell_back = ~answered & ~np.isnan(last_demand)
        return Forecast(point, quantiles, fell_back, notes=np.empty((0, len(plan))))

    def learn(self, state: Floats, plan: Plan, outcome: Outcome, forecast: Forecast) -> Floats:
        error_count, squared_errors, last_demand = state[-3:]
        possible = possible_demand(forecast.quantiles, outcome)
        demand = expectation(possible)
        error = np.sqrt(np.maximum(possible, 0) + self.SHIFT) - np.sqrt(forecast.mean + self.SHIFT)
        scored = ~np.isnan(demand + last_demand)
        new_squares = self.DISCOUNT * squared_errors + expectation(error**2)
        return np.vstack(
            [
                self.step(self.block(state), plan, demand),
                np.where(scored, self.DISCOUNT * error_count + 1, error_count),
                np.where(scored, new_squares, squared_errors),
                or_else(demand, last_demand),
            ]
        )


def peer_groups(plan: Plan) -> Ints:
    """Each series' peer group, which is the series of its family at its sale point.

    Groups are numbered below the count of series, and some numbers may be unused.
    """
    pairs = plan.sale_point.codes.astype(np.int64) * len(plan.family.names) + plan.family.codes
    return pairs if pairs.max(initial=0) < len(plan) else np.unique(pairs, return_inverse=True)[1]


def first_guess(
    level: Floats, plan: Plan, otherwise: Floats | float = 0.0, peer_group: Ints | None = None
) -> Floats:
    """`level`, with a guess wherever it is NaN.

    The guess is the planner's, or else the mean level of the peer group, or else `otherwise`.
    Peers that hardly sell are left out, since they have ended or are out of season.
    """
    known = ~np.isnan(level)
    if known.all():
        return level
    peer_group = peer_groups(plan) if peer_group is None else peer_group

    def mean_of_peers(counted: Bools) -> Floats:
        count = np.bincount(peer_group, counted)[peer_group]
        total = np.bincount(peer_group, np.where(counted, level, 0))[peer_group]
        return np.where(count > 0, total / np.maximum(count, 1), otherwise)

    peer_mean = mean_of_peers(level >= _HARDLY_SELLING * mean_of_peers(known))
    return or_else(level, or_else(plan.expected_mean, peer_mean))


def widening(ahead: Ints, calendar: Calendar) -> Floats:
    """How much wider errors are further ahead, as the level wanders: 1 for the next period."""
    return np.sqrt(1 + 0.06 * np.clip(ahead - 1, 0, 2 * calendar.per_year) / calendar.slots)
