"""A count regression on top of the levels, with coefficients per SKU shrunk toward the family's."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.forecasting.combined.levels import LevelForecast, usual_variance
from shelfcast.forecasting.combined.pooling_groups import PoolingGroups
from shelfcast.forecasting.combined.training_sample import FOLDS, TrainingSample
from shelfcast.forecasting.protocol import Plan

PENALTIES = (3.0, 10.0, 30.0, 100.0, 300.0, 1e3, 3e3, 1e4, 1e5)
# Toward 0, toward everyone's coefficients, toward the family's.
FIRST_PENALTIES: tuple[float, ...] = (100.0, 1e3, 3e3)
ROUNDS = 4
FLOOR = 0.02  # added to the levels' mean, so that a factor can lift a mean of 0
LARGEST_EFFECT = 4.0  # on ln mean
HUBER = 2.5  # standard deviations, beyond which a residual weighs less


@dataclass(frozen=True)
class CountRegression:
    """The member `regression`, which scales the levels' forecast by the effects of the features.

    mean = levels' mean x exp(coefficients . features); variance = mean + dispersion x mean^2.

    It is a negative binomial GLM, fitted by reweighted ridge regression with Huber's weights. A
    SKU's coefficients are shrunk toward its family's, those toward everyone's, and those toward 0.
    The three penalties are chosen by cross-validation over periods.
    """

    groups: PoolingGroups
    coefficients: Floats  # [group, 1 + feature]
    dispersion: Floats  # [group]

    def stored(self) -> dict[str, Any]:
        return {
            "groups": self.groups.stored(),
            "coefficients": self.coefficients,
            "dispersion": self.dispersion,
        }

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        return cls(
            PoolingGroups.restored(stored["groups"]), stored["coefficients"], stored["dispersion"]
        )

    def predict(self, plan: Plan, levels: LevelForecast, features: Floats) -> tuple[Floats, Floats]:
        """Mean and variance, from features as [feature, series]."""
        group = self.groups.of(plan)
        coefficients = self.coefficients[group]
        effect = coefficients[:, 0] + np.einsum("si,is->s", coefficients[:, 1:], features)
        mean = _mean(levels.mean, effect)
        return mean, _variance(mean, self.dispersion[group], levels)

    @classmethod
    def fit(cls, sample: TrainingSample, features: Floats) -> tuple[Self, Floats, Floats]:
        """The regression, and each row's mean and variance from a fit without its fold."""
        plan = sample.inputs.plan
        levels = sample.inputs.levels
        groups = PoolingGroups.largest(
            plan, sample.weight > 0, most=400, family_rows=30, sku_rows=100
        )
        group = groups.of(plan)
        family = np.zeros(len(groups), np.intp)
        family[group] = groups.of_family(plan)
        cells = _RowsByCell(group * FOLDS + sample.fold, len(groups) * FOLDS, features)

        effect: Floats = np.zeros(len(group))
        penalties = FIRST_PENALTIES
        for step in range(ROUNDS):
            residual, weight = _working_residuals(sample, _mean(levels.mean, effect))
            gram, moment = cells.moments(effect + residual, weight)
            ridge = _NestedRidge(gram, moment, family, len(groups.families))
            if step in (1, 2):  # a coarse search, and then a fine one
                penalties = ridge.best_penalties(penalties, near=step == 2)
            coefficients = ridge.solve(penalties)
            effect = cells.apply(np.repeat(coefficients, FOLDS, axis=0))

        by_fold = np.stack([ridge.solve(penalties, without=fold) for fold in range(FOLDS)], axis=1)
        mean = _mean(levels.mean, cells.apply(by_fold.reshape(len(groups) * FOLDS, -1)))
        dispersion = _dispersion(sample, mean, group, len(groups))
        fitted = cls(groups, coefficients.astype(np.float32), dispersion)
        return fitted, mean, _variance(mean, dispersion[group], levels)


def _mean(base: Floats, effect: Floats) -> Floats:
    return (base + FLOOR) * np.exp(effect.clip(-LARGEST_EFFECT, LARGEST_EFFECT))


def _variance(mean: Floats, dispersion: Floats, levels: LevelForecast) -> Floats:
    """The variance at the group's dispersion, unless this series has proved far steadier."""
    return np.minimum(mean + dispersion * mean**2, 2 * levels.noise * usual_variance(mean))


def _dispersion(sample: TrainingSample, mean: Floats, group: Ints, groups: int) -> Floats:
    """Each group's dispersion, shrunk toward everyone's by the weight of 30 rows."""
    excess, exposure = _overdispersion(sample, mean)
    group_excess = np.bincount(group, excess, groups) + 30 * excess.mean()
    group_exposure = np.bincount(group, exposure, groups) + 30 * exposure.mean()
    return np.maximum(group_excess / np.maximum(group_exposure, 1e-9), 1e-4).astype(np.float32)


def _overdispersion(sample: TrainingSample, mean: Floats) -> tuple[Floats, Floats]:
    """Two columns whose totals' ratio estimates the dispersion."""
    excess = np.minimum(((sample.demand - mean) ** 2 - mean) / (mean + 1) ** 2, 4)
    return excess * sample.weight, (mean / (mean + 1)) ** 2 * sample.weight


def _working_residuals(sample: TrainingSample, mean: Floats) -> tuple[Floats, Floats]:
    """The GLM's working residuals and weights."""
    excess, exposure = _overdispersion(sample, mean)
    precision = mean / (1 + max(excess.sum() / exposure.sum(), 0.002) * mean)
    residual = sample.demand / mean - 1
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
