"""Measures how large a family's errors are under its fit, by volume and by distance ahead."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.forecasting.distribution import mean_above
from shelfcast.forecasting.dlm.local_level import DlmForm

DISTANCES = (1, 2, 4, 8, 16, 32, 64, 128)  # periods ahead at which a refit measures errors
FEWEST_ERRORS = 8  # at a distance, for it to count as measured
DLM_ERRORS = 4  # how many measured errors the DLM's own growth of variance is worth
EM_ROUNDS = 8


class PastErrors(NamedTuple):
    """Errors in ln(1 + demand), one for each row of a history table. NaN is not measured."""

    errors: Floats
    log_means: Floats  # the forecasts that made them
    sold_out: Bools  # there, the error was at least as large as given

    def on(self, rows: Ints) -> "PastErrors":
        """Those of `rows` that were measured."""
        rows = rows[~np.isnan(self.errors[rows])]
        return PastErrors(self.errors[rows], self.log_means[rows], self.sold_out[rows])

    def squares(self) -> Floats:
        """The squared errors. That of a sell-out is its expectation under a normal distribution."""
        squares = self.errors**2
        least = self.errors[self.sold_out]
        for _ in range(EM_ROUNDS if len(least) else 0):
            variance = max(float(squares.mean()), 1e-4)
            score = least / np.sqrt(variance)
            squares[self.sold_out] = variance * (1 + score * mean_above(score))
        return squares


class ErrorSizes(NamedTuple):
    """One family's variances of ln(1 + demand). Stored fits hold the field names as keys.

    One period ahead the variance is `common` + `counting` x `counting_variance`.
    """

    common: float
    counting: float
    first: float  # what a series with no sales adds to that, since it has only the regression
    distances: list[int]
    growth: list[float]  # the variance at each of `distances`, over that of one period ahead

    @classmethod
    def measured(
        cls, alone: PastErrors, by_distance: Mapping[int, PastErrors], form: DlmForm
    ) -> Self:
        """From the errors of the regression alone, and from those with the DLM."""
        nearest = by_distance[1]
        squares = nearest.squares()
        common, counting = _by_volume(squares, counting_variance(nearest.log_means))
        first = max(float(alone.squares().mean() - squares.mean()), 0)
        distances = [1]
        growth = [1.0]
        for distance, past in by_distance.items():
            count = len(past.errors)
            if distance == 1 or count < FEWEST_ERRORS:
                continue
            expected = common + counting * counting_variance(past.log_means).mean()
            found = max(float(past.squares().mean() / max(expected, 1e-9)), 1)
            by_dlm = 1 + (distance - 1) * _dlm_rise(form)
            distances.append(distance)
            growth.append(
                max(growth[-1], (count * found + DLM_ERRORS * by_dlm) / (count + DLM_ERRORS))
            )
        return cls(common, counting, first, distances, [float(value) for value in growth])

    def stored(self) -> dict[str, Any]:
        return self._asdict()

    def growth_at(self, ahead: Ints, form: DlmForm) -> Floats:
        """Beyond the farthest distance measured, variance goes on at its mean rise per period."""
        farthest = self.distances[-1]
        rise = (self.growth[-1] - 1) / (farthest - 1) if farthest > 1 else _dlm_rise(form)
        beyond = rise * np.maximum(ahead - farthest, 0)
        return np.interp(ahead, self.distances, self.growth) + beyond


def counting_variance(log_mean: Floats) -> Floats:
    """About the variance of ln(1 + demand) for Poisson demand: mean / (1 + mean)^2."""
    share = np.exp(-log_mean)
    return share * (1 - share)


def _dlm_rise(form: DlmForm) -> float:
    """W / Q, the share by which the DLM's own variance rises with each further period ahead."""
    return form.drift / form.steady_forecast_variance


def _by_volume(squares: Floats, counting: Floats) -> tuple[float, float]:
    """The two parts of the variance, by least squares that weigh each error by its precision."""
    design = np.column_stack([np.ones(len(squares)), counting])
    parts = np.array([squares.mean(), 0])
    for _ in range(3):
        weight = 1 / (design @ parts + 0.1 * squares.mean() + 1e-9)
        parts = scipy.optimize.nnls(design * weight[:, None], squares * weight)[0]
    return float(parts[0]), float(parts[1])
