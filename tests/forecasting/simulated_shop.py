"""Made-up demand, and a shop that leads a model through it as the engine would."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from shelfcast.arrays import Floats, Labels
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.protocol import Forecast, History, Model, Outcome, Plan, TrainingPeriod

DAYS = Calendar("day")
WEEKS = Calendar("week")
MONDAY = date(2024, 1, 1)
WEEK_SHAPE = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.6, 0.7])


def plan_for(period: int, count: int, **given: Any) -> Plan:
    """One sale point and family, with no campaign, unless `given` says otherwise."""
    fields: dict[str, Any] = {
        "sale_point": "shop",
        "sku": [f"sku-{i}" for i in range(count)],
        "family": "bread",
        **dict.fromkeys(("promotion", "exposure", "rival_promotion"), "none"),
        **dict.fromkeys(("price", "full_price", "expected_mean"), np.nan),
        "other_size_on_offer": False,
        "ahead": 1,
    } | given
    drivers = {
        name: np.full(count, value, float) for name, value in fields.pop("drivers", {}).items()
    }
    columns = {name: np.broadcast_to(value, count).copy() for name, value in fields.items()}
    labelled = {n: Labels.of(c.tolist()) if c.dtype.kind == "U" else c for n, c in columns.items()}
    return Plan(period=period, drivers=drivers, **labelled)


def as_stored(values: Floats) -> Floats:
    """Rounded to float32, as the engine stores state and forecasts."""
    return values.astype(np.float32).astype(np.float64)


@dataclass
class Shop:
    """A model, its state and all that it has been shown."""

    model: Model
    calendar: Calendar
    state: Floats
    period: int
    past_periods: list[TrainingPeriod] = field(default_factory=list)

    @classmethod
    def open(cls, model: type[Model], count: int, calendar: Calendar = DAYS) -> "Shop":
        return cls(model(calendar), calendar, model(calendar).start(count), calendar.period(MONDAY))

    def copy(self) -> "Shop":
        return replace(self, past_periods=list(self.past_periods))

    def plan(self, ahead: int = 1, **given: Any) -> Plan:
        return plan_for(self.period + ahead - 1, self.state.shape[1], ahead=ahead, **given)

    def forecast(self, **given: Any) -> Forecast:
        return self.model.forecast(self.state, self.plan(**given))

    def trade(self, demand: Any, delivered: Any = np.inf, **given: Any) -> Forecast:
        """Forecast one period and learn from it. Returns the forecast that was made for it."""
        plan = self.plan(**given)
        forecast = self.forecast(**given)
        demand = np.full(len(plan), demand, float)
        outcome = Outcome(np.minimum(demand, delivered), demand >= delivered)
        stored = Forecast(
            as_stored(forecast.mean),
            as_stored(forecast.quantiles),
            forecast.fell_back,
            as_stored(forecast.notes),
        )
        self.state = as_stored(self.model.learn(self.state, plan, outcome, stored))
        self.past_periods.append(TrainingPeriod(np.arange(len(plan)), plan, outcome))
        self.period += 1
        return forecast

    def trade_all(self, demands: Sequence[Any] | Floats) -> "Shop":
        for demand in demands:
            self.trade(demand)
        return self

    @property
    def history(self) -> History:
        return History(self.past_periods, self.state.shape[1])

    def refit(self) -> "Shop":
        self.model = self.model.refit(self.history)
        return self


def weekly_pattern(levels: Any, days: int, seed: int = 0) -> Floats:
    """[day, series] of Poisson demand, from a Monday on."""
    means = np.resize(WEEK_SHAPE, days)[:, None] * np.atleast_1d(levels)
    return np.random.default_rng(seed).poisson(means).astype(float)


def shipped(parameters: Any) -> Any:
    """Parameters as another process gets them: JSON values, and arrays rebuilt from bytes."""
    if isinstance(parameters, np.ndarray):
        return np.frombuffer(parameters.tobytes(), parameters.dtype).reshape(parameters.shape)
    if isinstance(parameters, Mapping):
        return {str(key): shipped(parameters[key]) for key in sorted(parameters)}
    if isinstance(parameters, list | tuple):
        return [shipped(value) for value in parameters]
    assert parameters is None or type(parameters) in (bool, int, float, str)
    return parameters
