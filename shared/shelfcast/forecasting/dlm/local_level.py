"""The first-order dynamic linear model, with Boada's constants (Boada 2017).

A level m wanders at random, and is estimated with variance C. With e = value - m, each period
gives R = C + W, Q = R + V, A = R / Q, m += A e and C = A V, starting from m = 0 and C = 1. The gain
A does not depend on the values, so m is a linear filter of what it follows.
"""

from shelfcast.arrays import Bools, Floats

FIRST_VARIANCE = 1.0  # C before any period
DRIFT = 1.0  # W, the variance of the level's step in one period
NOISE = 10.0  # V, the variance of an observation around the level


def forecast_variance(variance: Floats) -> Floats:
    """Q, the variance of the next value around m."""
    return variance + (DRIFT + NOISE)


def step(variance: Floats, seen: Bools) -> tuple[Floats, Floats]:
    """The gain A and the next C. For a series that was not seen, A is 0 and C only grows."""
    prior = variance + DRIFT
    gain = seen * prior / (prior + NOISE)
    return gain, (1 - gain) * prior
