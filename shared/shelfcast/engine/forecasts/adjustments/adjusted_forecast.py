"""A batch's forecast for one period, before and after its adjustments."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import boxcox

from shelfcast.arrays import Bools, Floats, Ints, Skus
from shelfcast.contracts.planning import Estimate
from shelfcast.forecasting.distribution_sums import gamma_quantiles
from shelfcast.forecasting.protocol import LEVELS, Forecast, Model, Plan

Q10, Q90 = np.searchsorted(LEVELS, [0.1, 0.9])  # rows of the quantiles

Trust = dict[str, Floats]  # one sale point's; `partner_trust` explains the keys and the rows

OVERDISPERSION = 0.1  # demand of no known shape has the variance mean + this x mean^2


class SystemForecast(NamedTuple):
    """The forecast that an estimate is compared with, from before any estimate."""

    mean: float
    q10: float
    q90: float


@dataclass(frozen=True)
class AppliedEstimate:
    """One estimate, as it bears on one series."""

    estimate: Estimate
    sale_point: int  # its place in the batch
    column: int  # the SKU's place on its shelf
    series: int
    quantity: float
    system: SystemForecast


@dataclass(frozen=True)
class MemberForecasts:
    """The forecasts that meet in the combinations of some series, which have the same members."""

    series: Ints  # in the batch, in order
    columns: Ints  # each SKU's place on its shelf
    by_sale_point: dict[int, slice]  # which of these series each place in the batch has
    system: Floats  # the mean before any estimate
    spread: Floats  # its standard deviation
    partners: tuple[str, ...]
    figures: Floats  # [member, series]: those of the model's members, and then the partners'
    of_model: tuple[str, ...] = ()  # the model's members that stand beside the partners
    power: float = 1.0
    weights: Floats = field(default_factory=lambda: np.zeros(0))  # the system's, then as `figures`

    def departure(self, units: Floats) -> Floats:
        """The Box-Cox distance of 1 + units from 1 + the system's mean, in standard deviations."""
        ratio = (1 + np.maximum(units, 0)) / (1 + self.system)
        return boxcox(ratio, self.power) * (1 + self.system) / self.spread


@dataclass(frozen=True)
class Offer:
    """What each series would sell under one named offer alone, and at which price."""

    mean: Floats  # 0 where it is not one of several
    price: Floats


@dataclass(frozen=True)
class BaselineForecast:
    """A model's forecast from `state` and `plan`, and what is known of its series."""

    model: Model
    state: Floats
    plan: Plan
    forecast: Forecast
    skus: Sequence[Skus]  # by sale point
    age: Floats  # the periods that each series has learned from
    trusts: Sequence[Trust]  # by sale point


@dataclass
class AdjustedForecast:
    """The baseline with what people expect in it, given that the sale points trade.

    `adjust` makes one, and each of its steps changes it. A step replaces `mean` and `quantiles`
    and never writes into them, so the baseline stays as the model made it.
    """

    baseline: BaselineForecast
    mean: Floats
    quantiles: Floats
    model_mean: Floats  # the mean before any estimate
    override: Floats  # NaN where there is none
    offers: dict[str, Offer] = field(default_factory=dict)
    estimates: list[AppliedEstimate] = field(default_factory=list)
    members: list[MemberForecasts] = field(default_factory=list)  # where partners gave figures

    def set_mean(self, series: Bools | list[int], mean: Floats) -> None:
        """Gives these series another mean, and scales their quantiles with it."""
        before = self.mean[series]
        scaled = self.quantiles[:, series] * mean / np.maximum(before, 1e-9)
        # The quantiles of a series that hardly sells are mostly 0, which no factor can lift.
        has_no_shape = (before < 1) & (mean > 2 * before)
        assumed = gamma_quantiles(mean, mean + OVERDISPERSION * mean**2)
        self.mean = self.mean.copy()
        self.mean[series] = mean
        self.quantiles = self.quantiles.copy()
        self.quantiles[:, series] = np.where(has_no_shape, assumed, scaled)
