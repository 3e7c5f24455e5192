"""A count regression on top of the levels, with coefficients per SKU shrunk toward the family's."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.forecasting.combined.levels import Levels, usual_variance
from shelfcast.forecasting.combined.pooling_groups import PoolingGroups
from shelfcast.forecasting.combined.training_sample import FOLDS, TrainingSample
from shelfcast.forecasting.protocol import Plan

PENALTIES = (3.0, 10.0, 30.0, 100.0, 300.0, 1e3, 3e3, 1e4, 1e5)
# Toward 0, toward everyone's coefficients, toward the family's.
FIRST_PENALTIES: tuple[float, ...] = (100.0, 1e3, 3e3)
ROUNDS = 4
FLOOR = 0.02
LARGEST_EFFECT = 4.0
HUBER = 2.5


@dataclass(frozen=True)
class Regression:
    """mean = levels' mean x exp(coefficients . inputs); variance = mean + dispersion x mean^2.

    It is a negative binomial GLM, fitted by reweighted ridge regression with Huber's weights. The
    three penalties are chosen by cross-validation over periods.
    """

    groups: PoolingGroups
    coefficients: Floats  # [group, 1 + input]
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

    def predict(self, plan: Plan, levels: Levels, inputs: Floats) -> tuple[Floats, Floats]:
        """Mean and variance, from inputs as [input, series]."""
        group = self.groups.of(plan)
        coefficients = self.coefficients[group]
        effect = coefficients[:, 0] + np.einsum("si,is->s", coefficients[:, 1:], inputs)
        mean = _mean(levels.mean, effect)
        return mean, _variance(mean, self.dispersion[group], levels)

    @classmethod
    def fit(cls, sample: TrainingSample, inputs: Floats) -> tuple[Self, Floats, Floats]:
        """The regression, and each row's mean and variance from a fit without its fold."""
        plan, levels = sample.now.plan, sample.now.levels
        groups = PoolingGroups.largest(
            plan, sample.weight > 0, most=400, family_rows=30, sku_rows=100
        )
        group = groups.of(plan)
        family = np.zeros(len(groups), np.intp)
        family[group] = groups.of_family(plan)
        cells = _Cells(group * FOLDS + sample.fold, len(groups) * FOLDS, inputs)

        effect: Floats = np.zeros(len(group))
        penalties = FIRST_PENALTIES
        for step in range(ROUNDS):
            residual, weight = _working(sample, _mean(levels.mean, effect))
            ridge = _Ridge(*cells.moments(effect + residual, weight), family, len(groups.families))
            if step in (1, 2):
                penalties = ridge.best_penalties(penalties, near=step == 2)
            coefficients = ridge.solve(penalties)
            effect = cells.apply(np.repeat(coefficients, FOLDS, axis=0))

        unseen = np.stack([ridge.solve(penalties, without=fold) for fold in range(FOLDS)], axis=1)
        mean = _mean(levels.mean, cells.apply(unseen.reshape(len(groups) * FOLDS, -1)))
        excess, exposure = _overdispersion(sample, mean)
        excess, exposure = (
            np.bincount(group, x, len(groups)) + 30 * x.mean() for x in (excess, exposure)
        )
        dispersion = np.maximum(excess / np.maximum(exposure, 1e-9), 1e-4).astype(np.float32)
        fitted = cls(groups, coefficients.astype(np.float32), dispersion)
        return fitted, mean, _variance(mean, dispersion[group], levels)


def _mean(base: Floats, effect: Floats) -> Floats:
    return (base + FLOOR) * np.exp(effect.clip(-LARGEST_EFFECT, LARGEST_EFFECT))


def _variance(mean: Floats, dispersion: Floats, levels: Levels) -> Floats:
    """The group's, unless this series has proved far steadier."""
    return np.minimum(mean + dispersion * mean**2, 2 * levels.noise * usual_variance(mean))


def _overdispersion(sample: TrainingSample, mean: Floats) -> tuple[Floats, Floats]:
    """Two columns whose totals' ratio estimates the dispersion."""
    excess = np.minimum(((sample.demand - mean) ** 2 - mean) / (mean + 1) ** 2, 4)
    return excess * sample.weight, (mean / (mean + 1)) ** 2 * sample.weight


def _working(sample: TrainingSample, mean: Floats) -> tuple[Floats, Floats]:
    """The GLM's working residuals and weights."""
    excess, exposure = _overdispersion(sample, mean)
    precision = mean / (1 + max(excess.sum() / exposure.sum(), 0.002) * mean)
    residual = sample.demand / mean - 1
    # Far above a large mean, the linear step would overshoot the logarithm that it stands for.
    step = np.minimum(residual, 2 * np.log1p(np.maximum(residual, 0)) + 2 / mean)
    limit = HUBER / np.sqrt(precision) + 2 / mean
    return step, sample.weight * precision * limit / np.maximum(np.abs(step), limit)


class _Cells:
    """The inputs, with a constant, sorted by group and fold."""

    def __init__(self, cell: Ints, count: int, inputs: Floats) -> None:
        self.order = np.argsort(cell, kind="stable")
        self.cuts = np.searchsorted(cell[self.order], np.arange(1, count))
        rows = np.ones((len(cell), 1 + len(inputs)), np.float32)
        rows[:, 1:] = inputs.T
        self.rows = np.split(rows[self.order], self.cuts)

    def moments(self, target: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """X'WX and X'Wy as [group, fold, ...]."""
        root = np.sqrt(weight)
        roots, targets = (
            np.split(x[self.order].astype(np.float32), self.cuts) for x in (root, root * target)
        )
        size = self.rows[0].shape[1]
        gram, moment = np.empty((len(roots), size, size)), np.empty((len(roots), size))
        for cell, rows in enumerate(self.rows):
            scaled = rows * roots[cell][:, None]
            gram[cell], moment[cell] = scaled.T @ scaled, targets[cell] @ scaled
        return gram.reshape(-1, FOLDS, size, size), moment.reshape(-1, FOLDS, size)

    def apply(self, coefficients: Floats) -> Floats:
        """Each row times its cell's coefficients, in the rows' first order."""
        pairs = zip(self.rows, coefficients.astype(np.float32), strict=True)
        effect = np.empty(len(self.order))
        effect[self.order] = np.concatenate([rows @ own for rows, own in pairs])
        return effect


class _Ridge:
    """Three nested ridge regressions, each shrunk toward the one above it."""

    def __init__(self, gram: Floats, moment: Floats, family: Ints, families: int) -> None:
        self.own = gram, moment
        self.skus = slice(1 + families, None)
        self.tiers = slice(0, 1), slice(1, 1 + families), self.skus
        self.parent = np.where(np.arange(len(family)) > families, family, 0)
        self.gram, self.moment = gram.copy(), moment.copy()  # each with all rows below it
        for pooled, own in ((self.gram, gram), (self.moment, moment)):
            for row in range(1 + families, len(family)):
                pooled[family[row]] += own[row]
            pooled[0] = own.sum(axis=0)
        self.whole = self.gram.sum(axis=1), self.moment.sum(axis=1)

    def solve(self, penalties: tuple[float, ...], without: int | None = None) -> Floats:
        gram, moment = self.whole
        if without is not None:
            gram, moment = gram - self.gram[:, without], moment - self.moment[:, without]
        coefficients, identity = np.zeros(moment.shape), np.eye(moment.shape[1])
        for tier, penalty in zip(self.tiers, penalties, strict=True):
            pull = moment[tier] + penalty * coefficients[self.parent[tier]]
            coefficients[tier] = np.linalg.solve(gram[tier] + penalty * identity, pull[..., None])[
                ..., 0
            ]
        return coefficients

    def error(self, penalties: tuple[float, ...]) -> float:
        """The cross-validated weighted squared error, less a constant."""
        (gram, moment), total = self.own, 0.0
        for fold in range(FOLDS):
            fitted = self.solve(penalties, without=fold)
            total += (
                fitted * ((gram[:, fold] @ fitted[..., None])[..., 0] - 2 * moment[:, fold])
            ).sum()
        return total

    def best_penalties(self, penalties: tuple[float, ...], near: bool) -> tuple[float, ...]:
        """One pass over the tiers. With `near`, each penalty may only move one step."""
        for tier in (2, 0, 1):
            at = PENALTIES.index(penalties[tier])
            values = PENALTIES[max(at - 1, 0) : at + 2] if near else PENALTIES[::-2]
            penalties = min(
                ((*penalties[:tier], v, *penalties[tier + 1 :]) for v in values), key=self.error
            )
        return penalties
