"""What a refit concludes from forecasts of periods that the members were kept from."""

from itertools import product

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.forecasting.combined.training_sample import TrainingSample
from shelfcast.forecasting.distribution import pinball
from shelfcast.forecasting.protocol import LEVELS

MEMBERS = ("levels", "regression", "network")
JUDGED_ROWS = 30_000
HANDICAP = 0.008  # the share of loss that a fitted member must gain, times the years of history
_BLENDS = np.array([w for w in product(range(6), repeat=len(MEMBERS)) if sum(w) == 5]) / 5


def _judged(sample: TrainingSample) -> Ints:
    """At most JUDGED_ROWS of the rows that teach."""
    rows = np.flatnonzero(sample.weight > 0)
    return np.sort(np.random.default_rng(0).permutation(rows)[:JUDGED_ROWS])


def skew(sample: TrainingSample, errors: Floats, deviation: Floats) -> Floats:
    """Per level, the shift that makes that share of errors negative, shrunk where they are few."""
    rows = _judged(sample)
    whole = sample.demand[rows] == np.rint(sample.demand[rows])
    jitter = np.random.default_rng(1).uniform(-0.5, 0.5, len(rows)) * whole / deviation[rows]
    weights = sample.weight[rows] * np.sqrt(deviation[rows])
    shifts = [
        np.quantile(error[rows] + jitter, level, weights=weights, method="inverted_cdf")
        for error, level in zip(errors, LEVELS, strict=True)
    ]
    beyond = len(rows) * np.minimum(LEVELS, 1 - LEVELS)
    return np.array(shifts) * beyond / (beyond + 30)


def weights(sample: TrainingSample, quantiles: Floats, family: Ints, families: int) -> Floats:
    """[family, member]: the blend with the lowest loss, averaged over resamplings of the periods.

    Resampling keeps a member that won by luck in a few periods from taking all the weight. A family
    with few rows leans on everyone's blend. Six weeks flatter a fit even out of sample, since all
    of them are one season, so a short history handicaps the fitted members.
    """
    rows, random = _judged(sample), np.random.default_rng(2)
    quantiles, demand = quantiles[:, :, rows], sample.demand[rows]
    periods, period = np.unique(sample.now.period[rows], return_inverse=True)
    losses = np.array(
        [pinball(np.maximum(np.tensordot(b, quantiles, 1), 0), demand) for b in _BLENDS]
    )
    losses *= sample.weight[rows] ** 2
    years = (np.ptp(periods) + 1) / sample.now.calendar.per_year
    losses *= 1 + HANDICAP / years * (1 - _BLENDS[:, :1])
    draws = random.exponential(size=(len(periods), 64))

    def best(chosen: Bools) -> Floats:
        by_period = np.array(
            [np.bincount(period[chosen], x, len(periods)) for x in losses[:, chosen]]
        )
        return _BLENDS[(by_period @ draws).argmin(axis=0)].mean(axis=0)

    weights = np.tile(best(np.ones(len(rows), bool)), (families, 1))
    for row in range(1, families):
        if (count := (family[rows] == row).sum()) >= 100:
            weights[row] += count / (count + 3000) * (best(family[rows] == row) - weights[0])
    return weights
