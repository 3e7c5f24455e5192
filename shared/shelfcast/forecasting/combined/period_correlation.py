"""Learns how the errors of forecasts from one origin go together, and sums periods with that."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.forecasting.combined.count_quantiles import count_quantiles
from shelfcast.forecasting.combined.training.sample import TrainingSample
from shelfcast.forecasting.distribution_sums import spread

LARGEST_ERROR = 4.0  # standard deviations
PENALTY = 30.0  # in pairs of errors, toward _FIRST_COEFFICIENTS
_FIRST_COEFFICIENTS = np.array([0.05, 0, 0, 0, 0.15, 0.1, 0, 0])


@dataclass(frozen=True)
class PeriodCorrelation:
    """The correlation between a series' errors at two distances, from the same origin.

    correlation = (a + b x u1 x u2) . terms of the two distances

    The terms tell how far ahead the nearer period is, how close the two are, and whether they are
    like periods. u is the share of a forecast's spread that is more than Poisson noise, since a
    wrong level is shared between periods and the noise of counting is not. A refit finds a and b
    by least squares, on the products of errors that were made out of sample.
    """

    coefficients: Floats  # a and then b
    slots: int

    def total(self, means: Floats, quantiles: Floats) -> Floats:
        """The quantiles of the total over consecutive periods, which are the first axis.

        Independent errors add up to a count's usual shape, and errors that are all one keep the
        shape that they have. The total's shape lies between the two, as its spread does.
        """
        spreads = np.array([spread(period) for period in quantiles])
        mean = means.sum(axis=0)
        deviation = np.sqrt(self._variance(means, spreads))
        least = np.sqrt((spreads**2).sum(axis=0))
        most = spreads.sum(axis=0) + 1e-9
        together = ((deviation - least) / (most - least)).clip(0, 1)
        as_one = mean + (quantiles.sum(axis=0) - mean) * deviation / most
        as_counts = count_quantiles(mean, deviation**2)
        return np.maximum(as_counts + together * (as_one - as_counts), 0)

    def _variance(self, means: Floats, spreads: Floats) -> Floats:
        """From each period's mean and standard deviation, as [period, series]."""
        distance = 1 + np.arange(len(means))
        terms = _terms(distance[:, None], distance, self.slots) * (distance[:, None] != distance)
        plain, shared = np.tensordot(self.coefficients.reshape(2, -1), terms, 1)
        excess = spreads * _beyond_poisson(means, spreads)
        covariance = (spreads * (plain @ spreads) + excess * (shared @ excess)).sum(axis=0)
        independent = (spreads**2).sum(axis=0)
        return np.clip(independent + covariance, independent / 2, spreads.sum(axis=0) ** 2)

    @classmethod
    def fit(cls, sample: TrainingSample, mean: Floats, quantiles: Floats) -> Self:
        """`mean` and `quantiles` are the forecasts of the sample's rows, made out of sample."""
        inputs = sample.inputs
        ahead = inputs.plan.ahead
        deviation = spread(quantiles) + 1e-3
        error = ((sample.demand - mean) / deviation).clip(-LARGEST_ERROR, LARGEST_ERROR)
        excess = _beyond_poisson(mean, deviation)
        one, other = _pairs(sample.series, inputs.period - ahead)
        terms = _terms(ahead[one], ahead[other], inputs.calendar.slots)
        design = np.vstack([terms, terms * excess[one] * excess[other]])
        weighted = design * np.sqrt(sample.weight[one] * sample.weight[other])
        gram = weighted @ design.T + PENALTY * np.eye(len(design))
        moment = weighted @ (error[one] * error[other]) + PENALTY * _FIRST_COEFFICIENTS
        return cls(np.linalg.solve(gram, moment), inputs.calendar.slots)

    def stored(self) -> dict[str, Any]:
        return {"coefficients": self.coefficients, "slots": self.slots}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        return cls(stored["coefficients"], stored["slots"])


def _terms(one: Ints, other: Ints, slots: int) -> Floats:
    gap = np.maximum(np.abs(one - other), 1)
    nearer = np.minimum(one, other)
    like = (gap % slots == 0) * (slots > 1)
    return np.array([np.ones(gap.shape), 1 / gap, np.log(nearer / 4) / 2, like])


def _beyond_poisson(mean: Floats, deviation: Floats) -> Floats:
    return np.sqrt(np.maximum(1 - mean / (deviation**2 + 1e-9), 0))


def _pairs(series: Ints, origin: Ints) -> tuple[Ints, Ints]:
    """The pairs of rows that are forecasts of one series from one origin."""
    key = origin.astype(np.int64) * (series.max() + 1) + series
    order = np.argsort(key, kind="stable")
    ones = []
    others = []
    for step in range(1, np.unique(key, return_counts=True)[1].max()):
        same = key[order[step:]] == key[order[:-step]]
        ones.append(order[step:][same])
        others.append(order[:-step][same])
    none = np.zeros(0, np.intp)
    return np.concatenate([none, *ones]), np.concatenate([none, *others])
