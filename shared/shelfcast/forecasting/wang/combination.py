"""Wang's rule for joining forecasts: minimum-variance weights and a power mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import boxcox

from shelfcast.arrays import Bools, Floats

POWERS = (1.0, 0.5, 0.0, -1.0, 2.0, 3.0, 5.0, 7.0)
POOR = 1.5  # a member is dropped above this many times the best one's squared error


@dataclass(frozen=True)
class Combination:
    """A weighted power mean of the members' forecasts f (Wang 2014), fitted for one family.

    result = (sum w f^L)^(1/L), and exp(sum w ln f + variance / 2) at L = 0.
    w = inv(S) 1 / (1' inv(S) 1), where S is the covariance of the members' Box-Cox errors, and
    variance = w' S w. Forecasts are positive, as [member, row].
    """

    weights: Sequence[float]
    power: float = 1.0
    variance: float = 0.0

    def stored(self) -> dict[str, Any]:
        return {"weights": self.weights, "power": self.power, "variance": self.variance}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        return cls(stored["weights"], stored.get("power", 1.0), stored.get("variance", 0.0))

    def apply(self, forecasts: Floats) -> Floats:
        """The combined forecast, or NaN where negative weights take the power sum below 0."""
        return power_mean(forecasts, np.array(self.weights)[:, None], self.power, self.variance)

    @classmethod
    def fit(cls, forecasts: Floats, actual: Floats, powers: Sequence[float] = POWERS) -> Self:
        """Drop the poor members, and combine the rest at the power with the least squared error."""
        squares = ((forecasts - actual) ** 2).sum(axis=1)
        kept = squares <= POOR * squares.min()
        candidates = [cls._at_power(power, forecasts, actual, kept) for power in powers]
        return min(candidates, key=lambda candidate: candidate.squared_error(forecasts, actual))

    def squared_error(self, forecasts: Floats, actual: Floats) -> float:
        """The sum of squared errors, in which a row with no result counts as a forecast of 0."""
        return float(((np.nan_to_num(self.apply(forecasts)) - actual) ** 2).sum())

    @classmethod
    def _at_power(cls, power: float, forecasts: Floats, actual: Floats, kept: Bools) -> Self:
        """The minimum-variance combination of the kept members at one power."""
        covariance = np.atleast_2d(np.cov(boxcox(actual, power) - boxcox(forecasts[kept], power)))
        weights = np.zeros(len(forecasts))
        weights[kept], variance = minimum_variance(covariance, kept[kept])
        return cls(weights.tolist(), power, float(variance))


def minimum_variance(covariance: Floats, kept: Bools) -> tuple[Floats, Floats]:
    """The weights inv(S) 1 / (1' inv(S) 1) among the kept members, and the variance w' S w.

    Members are on the last axes, and any axes before them hold separate combinations.
    """
    identity = np.eye(kept.shape[-1])
    among_kept = covariance * (kept[..., :, None] & kept[..., None, :])
    # A trace of ridge splits the weight evenly between members that agree.
    ridge = 1e-9 * among_kept.trace(axis1=-2, axis2=-1)[..., None, None] + 1e-30
    solved = np.linalg.solve(among_kept + ridge * identity, kept[..., None].astype(float))[..., 0]
    total = solved.sum(axis=-1)
    return solved / total[..., None], 1 / total


def power_mean(forecasts: Floats, weights: Floats, power: float, variance: float = 0.0) -> Floats:
    """The formula of `Combination`, with weights as [member, row] or [member, 1]."""
    if power == 0:
        return np.exp((weights * np.log(forecasts)).sum(axis=0) + variance / 2)
    total = (weights * forecasts**power).sum(axis=0)
    return np.where(total > 0, total, np.nan) ** (1 / power)
