"""The contract of every model: what it is given, what it answers, and its methods.

Everything is for many series at once, with series on the last axis. A batch holds whole sale
points, side by side, for one period. A series' numbers may depend on the other series of its own
sale point, never on the rest of the batch. So models compute in float64, and the engine rounds
state and forecasts to float32: the same series then gives the same bits in any batch.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints, Labels
from shelfcast.contracts.periods import Calendar

# The probabilities at which every forecast gives its quantiles.
LEVELS = np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995])
# The kinds of label that a campaign gives a series. Stored models hold these strings as keys.
LABELLED = ("promotion", "exposure", "rival_promotion")


@dataclass(frozen=True)
class Plan:
    """What is known about a period before it begins: prices, campaigns and drivers.

    The engine builds one from the catalog for each period that it forecasts or learns from. Apart
    from `period`, every field has one entry per series, in the order of the state's columns. NaN
    is unknown.
    """

    period: int
    sale_point: Labels
    sku: Labels
    family: Labels
    price: Floats  # the campaign's, or else the product's
    full_price: Floats  # the product's
    promotion: Labels  # "none" outside a campaign
    exposure: Labels
    rival_promotion: Labels  # that of a SKU in the product's `competitors`
    other_size_on_offer: Bools
    expected_mean: Floats  # a planner's guess, for a series with no sales yet
    drivers: Mapping[str, Floats]  # by name; public holidays arrive as the driver "holiday"
    ahead: Ints  # periods since the sale point's demand was last learned from; 1 for the next

    def __len__(self) -> int:
        return len(self.sku)

    def labels(self, kind: str) -> Labels:
        """Each series' label of one of the kinds in LABELLED."""
        by_kind = {
            "promotion": self.promotion,
            "exposure": self.exposure,
            "rival_promotion": self.rival_promotion,
        }
        return by_kind[kind]


@dataclass(frozen=True)
class Outcome:
    """The demand that was seen in a period. Where it is NaN, there is nothing to learn from."""

    demand: Floats
    sold_out: Bools  # there, demand was at least `demand`


@dataclass(frozen=True)
class Forecast:
    """The distribution of demand, given that the sale point trades.

    `quantiles` has a row for each of LEVELS: finite, not negative and in order. They are smooth.
    For counts, the count k stands for k - 0.5 to k + 0.5, so rounding gives the count's quantile.
    """

    mean: Floats
    quantiles: Floats
    fell_back: Bools  # a member broke on this series, and a simpler one answered
    notes: Floats  # [any, series]: intermediate results that the model wants back in `learn`


@dataclass(frozen=True)
class Reasons:
    """Why a forecast is what it is. Its mean is the product of the five arrays."""

    level: Floats
    season: Floats
    price: Floats
    promotion: Floats
    drivers: Floats
    weights: Mapping[str, Floats] = field(default_factory=dict)  # by member; they sum to 1


@dataclass(frozen=True)
class TrainingPeriod:
    """One past period, for the sale points that traded in it."""

    series: Ints  # numbers that stay with a series from period to period
    plan: Plan
    outcome: Outcome


@dataclass(frozen=True)
class History:
    """The past that a refit learns from."""

    periods: Sequence[TrainingPeriod]  # oldest first
    series: int  # how many there are in all; each period's series are numbered below this

    @property
    def lessons(self) -> Sequence[TrainingPeriod]:
        """Another name for `periods`, which users' own models may read."""
        return self.periods


class Model(Protocol):
    """A way to forecast many series at once.

    The engine calls `forecast` before each period and `learn` after it. Now and then it calls
    `refit`, and sends the new `parameters` to every process that forecasts. Instances never
    change, do no I/O, and answer before their first refit.

    State is a matrix of `width` rows with one column per series. It holds nothing that is true
    only under one set of parameters, so a refitted model takes it over as it is.
    """

    name: ClassVar[str]
    state_format: ClassVar[int]  # raised whenever the rows of the state change

    def __init__(self, calendar: Calendar, parameters: Mapping[str, Any] | None = None) -> None: ...

    @property
    def parameters(self) -> Mapping[str, Any]:
        """What `refit` found: JSON values and numpy arrays, nested at will. Empty before."""

    @property
    def diagnostics(self) -> Mapping[str, Any]:
        """JSON values that tell a person how good the fit is."""

    @property
    def width(self) -> int:
        """The number of rows in the state."""

    def start(self, count: int) -> Floats:
        """The state of `count` series that have seen nothing."""

    def upgraded(self, state: Floats, state_format: int) -> Floats:
        """A state that was stored in an earlier format, laid out in the present one."""

    def forecast(self, state: Floats, plan: Plan) -> Forecast:
        """Each series' demand in the period of `plan`, which may lie several periods ahead."""

    def expecting(self, state: Floats, plan: Plan) -> Floats:
        """The state for forecasts beyond the period of `plan`, whose demand is not yet known."""

    def total(self, means: Floats, quantiles: Floats) -> Floats:
        """The quantiles of each series' total over consecutive periods, from their forecasts.

        The period is the first axis of both arguments. One that does not count holds zeros.
        """

    def learn(self, state: Floats, plan: Plan, outcome: Outcome, forecast: Forecast) -> Floats:
        """The state after a period. `forecast` is this model's own, from `state` and `plan`."""

    def explain(self, state: Floats, plan: Plan) -> Reasons:
        """The mean of `forecast`, split into factors that a planner can read."""

    def expects_change(self, state: Floats, plan: Plan) -> Bools:
        """Where a new price, a driver or the time of year makes demand differ from lately."""

    def unknowns(self, plan: Plan) -> list[str]:
        """What counts as neutral in this plan, such as "promotion 'bogof' is new"."""

    def refit(self, history: History) -> Self:
        """A model that has learned from `history`, or this one where that is no better.

        The same model and history give the same bits.
        """
