"""The first-order dynamic linear model, with Boada's constants."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shelfcast.arrays import Bools, Floats

DRIFT = 1.0  # W, the variance of the level's step in one period
NOISE = 10.0  # V, the variance of an observation around the level


@dataclass(frozen=True)
class LocalLevel:
    """A level m that wanders at random, estimated with variance C for each series (Boada 2017).

    With e = value - m, each period gives R = C + W, Q = R + V, A = R / Q, m += A e and C = A V,
    starting from m = 0 and C = 1.

    The gain A does not depend on the data, so m is a linear filter of what it follows. `mean` may
    have several rows, each filtered alike.
    """

    mean: Floats  # m
    variance: Floats  # C

    @property
    def forecast_variance(self) -> Floats:
        """Q, the variance of the next value around m."""
        return self.variance + DRIFT + NOISE

    def gain(self, seen: Bools) -> Floats:
        """A, the share of an error that moves m, or 0 for a series that was not seen."""
        return seen * (self.variance + DRIFT) / self.forecast_variance

    def learn(self, values: Floats, seen: Bools) -> Self:
        """Move toward `values`. For a series that was not seen, only the uncertainty grows."""
        gain = self.gain(seen)
        mean = self.mean + gain * np.where(seen, values - self.mean, 0)
        return type(self)(mean, (1 - gain) * (self.variance + DRIFT))
