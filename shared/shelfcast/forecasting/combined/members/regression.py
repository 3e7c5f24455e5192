"""A count regression on top of the levels, with coefficients per SKU shrunk toward the family's."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.forecasting.combined.forecast_inputs import ForecastInputs
from shelfcast.forecasting.combined.levels import usual_variance
from shelfcast.forecasting.combined.pooling_groups import PoolingGroups
from shelfcast.forecasting.combined.training.sample import FOLDS, TrainingSample
from shelfcast.forecasting.combined.training.sell_outs import working_demand
from shelfcast.kernels import Formula

PENALTIES = (3.0, 10.0, 30.0, 100.0, 300.0, 1e3, 3e3, 1e4, 1e5)
# Toward 0, toward everyone's coefficients, toward the family's.
FIRST_PENALTIES: tuple[float, ...] = (100.0, 1e3, 3e3)
MOST_ROUNDS = 8
LARGEST_STEP = 1.5  # upward in ln mean, in one round
CONVERGED = 0.03  # the typical change of ln mean at which the rounds stop
FLOOR = 0.02  # added to the levels' mean, so that a factor can lift a mean of 0
LARGEST_EFFECT = 4.0  # on ln mean
LEAST_GROWTH = 0.05
HUBER = 2.5  # standard deviations, beyond which a residual weighs less


@dataclass(frozen=True)
class CountRegression:
    """The member `regression`, which scales the levels' forecast by the effects of the features.

    mean = levels' mean x exp(coefficients . features); variance = mean + dispersion x mean^2.
    For later periods, the dispersion grows with the distance as the errors did.

    It is a negative binomial GLM, fitted by reweighted ridge regression with Huber's weights. A
    SKU's coefficients are shrunk toward its family's, those toward everyone's, and those toward 0.
    The three penalties are chosen by cross-validation over periods.
    """

    groups: PoolingGroups
    coefficients: Floats  # [group, 1 + feature]
    dispersion: Floats  # [group]
    growth: float = 0.0  # the dispersion is in proportion to the distance to this power

    def stored(self) -> dict[str, Any]:
        return {
            "groups": self.groups.stored(),
            "coefficients": self.coefficients,
            "dispersion": self.dispersion,
            "growth": self.growth,
        }

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        groups = PoolingGroups.restored(stored["groups"])
        return cls(groups, stored["coefficients"], stored["dispersion"], stored.get("growth", 0.0))

    def predict(
        self, inputs: ForecastInputs, features: Floats, rows: Ints
    ) -> tuple[Floats, Floats]:
        """Mean and variance, from these `rows` of the features, which are [feature, series]."""
        group = self.groups.of(inputs.plan)
        effect = _effect(self._by_feature, group, features, rows)
        mean = _mean(inputs.levels.mean, effect)
        return mean, self._variance(inputs, group, mean)

    def widening(self, ahead: Ints) -> Floats | float:
        """The dispersion at each distance, over that of the next period."""
        return ahead**self.growth if self.growth else 1.0

    @cached_property
    def _by_feature(self) -> Floats:
        return np.ascontiguousarray(self.coefficients.T, float)

    def _variance(self, inputs: ForecastInputs, group: Ints, mean: Floats) -> Floats:
        """The variance at the group's dispersion, unless this series has proved far steadier."""
        widening = self.widening(inputs.plan.ahead)
        steady = 2 * inputs.levels.noise * usual_variance(mean)
        return np.minimum(mean + widening * self.dispersion[group] * mean**2, widening * steady)

    @classmethod
    def fit(
        cls, sample: TrainingSample, features: Floats, by_likelihood: bool = False
    ) -> tuple[Self, Floats, Floats]:
        """The regression, and each row's mean and variance from a fit without its fold.

        With `by_likelihood`, sell-outs count as lower bounds, and not as the sample has drawn them.
        """
        plan = sample.inputs.plan
        levels = sample.inputs.levels
        groups = PoolingGroups.largest(
            plan,
            sample.weight > 0,
            most=400,
            family_rows=30 * sample.repeats,
            sku_rows=100 * sample.repeats,
        )
        group = groups.of(plan)
        family = np.zeros(len(groups), np.intp)
        family[group] = groups.of_family(plan)
        cells = _RowsByCell(group * FOLDS + sample.fold, len(groups) * FOLDS, features)

        effect: Floats = np.zeros(len(group))
        penalties = FIRST_PENALTIES
        # Sell-outs count as mere sales at first, so that the means approach the truth from below.
        demand = np.fmin(sample.at_least, sample.demand) if by_likelihood else sample.demand
        information: Floats | float = 1.0
        fewest_rounds = 6 if by_likelihood else 3
        for step in range(MOST_ROUNDS):
            mean = _mean(levels.mean, effect)
            if by_likelihood and step > 1:
                demand, information = working_demand(sample, mean)
            residual, weight = _working_residuals(sample, demand, mean)
            weight *= information / sample.repeats
            gram, moment = cells.moments(effect + residual, weight)
            ridge = _NestedRidge(gram, moment, family, len(groups.families))
            if step in (1, 2):  # a coarse search, and then a fine one
                penalties = ridge.best_penalties(penalties, near=step == 2)
            coefficients = ridge.solve(penalties)
            change = cells.apply(np.repeat(coefficients, FOLDS, axis=0)) - effect
            # From far below, a whole step overshoots, since the mean is exponential in it.
            effect = effect + change * min(1, LARGEST_STEP / np.quantile(change, 0.99).clip(1e-9))
            typical_change = np.sqrt(np.average(change**2, weights=weight + 1e-12))
            if step + 1 >= fewest_rounds and typical_change < CONVERGED:
                break

        by_fold = np.stack([ridge.solve(penalties, without=fold) for fold in range(FOLDS)], axis=1)
        mean = _mean(levels.mean, cells.apply(by_fold.reshape(len(groups) * FOLDS, -1)))
        growth = _growth(sample, mean) if (plan.ahead > 1).all() else 0.0
        dispersion = _dispersion(sample, mean, growth, group, len(groups))
        fitted = cls(groups, coefficients.astype(np.float32), dispersion, growth)
        return fitted, mean, fitted._variance(sample.inputs, group, mean)


@Formula
def _effect(coefficients: Floats, group: Ints, features: Floats, rows: Ints) -> Floats:
    """On ln mean. `coefficients` is [1 + feature, group]."""
    own = coefficients.take(group, axis=1)
    own[1:] *= features[rows]
    return own.sum(axis=0)


@_effect.kernel("f8[:, ::1], intp[::1], f4[:, ::1], intp[::1]")
def _effect_kernel(coefficients: Floats, group: Ints, features: Floats, rows: Ints) -> Floats:
    effect = np.empty(len(group))
    for s in range(len(group)):
        effect[s] = coefficients[0, group[s]]
    for place, row in enumerate(rows):
        by_group, feature = coefficients[1 + place], features[row]
        for s in range(len(group)):
            effect[s] += by_group[np.uintp(group[s])] * feature[s]
    return effect


def _mean(base: Floats, effect: Floats) -> Floats:
    return (base + FLOOR) * np.exp(effect.clip(-LARGEST_EFFECT, LARGEST_EFFECT))


def _growth(sample: TrainingSample, mean: Floats) -> float:
    """The power of the distance that gives the near and the far half of the rows one dispersion."""
    excess, exposure = _overdispersion(sample, mean)
    distance = np.log(sample.inputs.plan.ahead)
    is_far = (distance > np.average(distance, weights=exposure + 1e-12)).astype(np.intp)
    exposures = np.bincount(is_far, exposure, 2) + 1e-9
    near, far = np.maximum(np.bincount(is_far, excess, 2) / exposures, 0) + 0.002
    gap = np.ptp(np.bincount(is_far, distance * exposure, 2) / exposures)
    return float(np.clip(np.log(far / near) / max(gap, 0.5), LEAST_GROWTH, 1))


def _dispersion(
    sample: TrainingSample, mean: Floats, growth: float, group: Ints, groups: int
) -> Floats:
    """Each group's dispersion, shrunk toward everyone's by the weight of 30 rows."""
    excess, exposure = _overdispersion(sample, mean)
    exposure = exposure * sample.inputs.plan.ahead**growth
    prior_rows = 30 * sample.repeats
    group_excess = np.bincount(group, excess, groups) + prior_rows * excess.mean()
    group_exposure = np.bincount(group, exposure, groups) + prior_rows * exposure.mean()
    return np.maximum(group_excess / np.maximum(group_exposure, 1e-9), 1e-4).astype(np.float32)


def _overdispersion(sample: TrainingSample, mean: Floats) -> tuple[Floats, Floats]:
    """Two columns whose totals' ratio estimates the dispersion."""
    excess = np.minimum(((sample.demand - mean) ** 2 - mean) / (mean + 1) ** 2, 4)
    return excess * sample.weight, (mean / (mean + 1)) ** 2 * sample.weight


def _working_residuals(
    sample: TrainingSample, demand: Floats, mean: Floats
) -> tuple[Floats, Floats]:
    """The GLM's working residuals and weights."""
    excess, exposure = _overdispersion(sample, mean)
    precision = mean / (1 + max(excess.sum() / exposure.sum(), 0.002) * mean)
    residual = demand / mean - 1
    # Far above a large mean, the linear step would overshoot the logarithm that it stands for.
    step = np.minimum(residual, 2 * np.log1p(np.maximum(residual, 0)) + 2 / mean)
    limit = HUBER / np.sqrt(precision) + 2 / mean
    return step, sample.weight * precision * limit / np.maximum(np.abs(step), limit)


class _RowsByCell:
    """The rows of features, with a constant, split into a cell for each group and fold."""

    def __init__(self, cell: Ints, count: int, features: Floats) -> None:
        self.order = np.argsort(cell, kind="stable")
        self.cuts = np.searchsorted(cell[self.order], np.arange(1, count))
        rows = np.ones((len(cell), 1 + len(features)), np.float32)
        rows[:, 1:] = features.T
        self.rows = np.split(rows[self.order], self.cuts)

    def moments(self, target: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """X'WX and X'Wy as [group, fold, ...]."""
        root = np.sqrt(weight)
        roots = self._split(root)
        targets = self._split(root * target)
        size = self.rows[0].shape[1]
        gram = np.empty((len(roots), size, size))
        moment = np.empty((len(roots), size))
        for cell, rows in enumerate(self.rows):
            scaled = rows * roots[cell][:, None]
            gram[cell] = scaled.T @ scaled
            moment[cell] = targets[cell] @ scaled
        return gram.reshape(-1, FOLDS, size, size), moment.reshape(-1, FOLDS, size)

    def apply(self, coefficients: Floats) -> Floats:
        """Each row times its cell's coefficients, in the rows' first order."""
        pairs = zip(self.rows, coefficients.astype(np.float32), strict=True)
        effect = np.empty(len(self.order))
        effect[self.order] = np.concatenate([rows @ own for rows, own in pairs])
        return effect

    def _split(self, column: Floats) -> list[Floats]:
        return np.split(column[self.order].astype(np.float32), self.cuts)


class _NestedRidge:
    """Three tiers of ridge regressions (everyone, families, SKUs), each shrunk to the one above.

    It works on X'WX (`gram`) and X'Wy (`moment`) per group and fold, so leaving out a fold is a
    subtraction, and trying a penalty needs no pass over the rows.
    """

    def __init__(self, gram: Floats, moment: Floats, family: Ints, families: int) -> None:
        """`family` is the row of each group's family, and `families` is how many there are."""
        first_sku = 1 + families
        self.tiers = (slice(0, 1), slice(1, first_sku), slice(first_sku, None))
        self.parent = np.where(np.arange(len(family)) >= first_sku, family, 0)
        self.own_gram = gram
        self.own_moment = moment
        self.gram = _pooled(gram, family, first_sku)
        self.moment = _pooled(moment, family, first_sku)
        self.total_gram = self.gram.sum(axis=1)
        self.total_moment = self.moment.sum(axis=1)

    def solve(self, penalties: tuple[float, ...], without: int | None = None) -> Floats:
        """Each group's coefficients, from all folds or from all but the fold `without`."""
        gram = self.total_gram
        moment = self.total_moment
        if without is not None:
            gram = gram - self.gram[:, without]
            moment = moment - self.moment[:, without]
        coefficients = np.zeros(moment.shape)
        identity = np.eye(moment.shape[1])
        for tier, penalty in zip(self.tiers, penalties, strict=True):
            pull = moment[tier] + penalty * coefficients[self.parent[tier]]
            solved = np.linalg.solve(gram[tier] + penalty * identity, pull[..., None])
            coefficients[tier] = solved[..., 0]
        return coefficients

    def error(self, penalties: tuple[float, ...]) -> float:
        """The cross-validated weighted squared error, less a constant."""
        total = 0.0
        for fold in range(FOLDS):
            fitted = self.solve(penalties, without=fold)
            fitted_moment = (self.own_gram[:, fold] @ fitted[..., None])[..., 0]
            total += (fitted * (fitted_moment - 2 * self.own_moment[:, fold])).sum()
        return total

    def best_penalties(self, penalties: tuple[float, ...], near: bool) -> tuple[float, ...]:
        """Improve each tier's penalty in turn. With `near`, each may only move one step."""
        for tier in (2, 0, 1):
            at = PENALTIES.index(penalties[tier])
            values = PENALTIES[max(at - 1, 0) : at + 2] if near else PENALTIES[::-2]
            trials = [(*penalties[:tier], value, *penalties[tier + 1 :]) for value in values]
            penalties = min(trials, key=self.error)
        return penalties


def _pooled(own: Floats, family: Ints, first_sku: int) -> Floats:
    """Each group's sums, with those of all the groups below it added."""
    pooled = own.copy()
    for row in range(first_sku, len(family)):
        pooled[family[row]] += own[row]
    pooled[0] = own.sum(axis=0)
    return pooled
