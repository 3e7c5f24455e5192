"""The first-order dynamic linear model, in its published form and in the default one."""

import math
from typing import NamedTuple

from shelfcast.arrays import Bools, Floats

NOISE = 10.0  # V, the variance of an observation around the level


class DlmForm(NamedTuple):
    """The constants with which a level m that wanders is estimated, with variance C (Boada 2017).

    With e = value - m, each period gives R = C + W, Q = R + V, A = R / Q, m += A e and C = A V,
    starting from m = 0. The gain A does not depend on the values, so m is a linear filter of what
    it follows.
    """

    first_variance: float  # C before any period
    drift: float  # W, the variance of the level's step in one period
    own_weekdays: bool  # whether each series has a state per weekday beside its level
    drops_ended_trends: bool  # whether a family's regression loses a trend that has not lasted
    # Whether a new item's level moves from the planner's guess by the gain A alone. If not, its
    # first sales replace the guess.
    starts_from_guess: bool

    @property
    def first_forecast_variance(self) -> float:
        """Q before any period."""
        return self.first_variance + self.drift + NOISE

    @property
    def steady_forecast_variance(self) -> float:
        """The limit of Q, at which C = R V / Q no longer changes."""
        return (self.drift + math.sqrt(self.drift**2 + 4 * self.drift * NOISE)) / 2 + NOISE

    def forecast_variance(self, variance: Floats) -> Floats:
        """Q, the variance of the next value around m."""
        return variance + (self.drift + NOISE)

    def step(self, variance: Floats, seen: Bools) -> tuple[Floats, Floats]:
        """The gain A and the next C. For a series that was not seen, A is 0 and C only grows."""
        prior = variance + self.drift
        gain = seen * prior / (prior + NOISE)
        return gain, (1 - gain) * prior


PUBLISHED = DlmForm(
    first_variance=1.0,
    drift=1.0,
    own_weekdays=False,
    drops_ended_trends=False,
    starts_from_guess=True,
)
# A shop's level wanders less, beside its noise, than that of the paper's national catalogue.
DEFAULT = DlmForm(
    first_variance=3.0,
    drift=0.3,
    own_weekdays=True,
    drops_ended_trends=True,
    starts_from_guess=False,
)
