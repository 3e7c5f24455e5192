"""Fits the members' weights and the regression's skew, on forecasts made out of sample."""

from itertools import product

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.forecasting.combined.training_sample import TrainingSample
from shelfcast.forecasting.distribution import pinball
from shelfcast.forecasting.protocol import LEVELS

MEMBERS = ("levels", "regression", "network")  # all but the first need a fit
MOST_SCORED_ROWS = 30_000
HANDICAP = 0.008  # the share of loss that a fitted member must gain, times the years of history
# Every way to share the weight among the members in fifths, as [blend, member].
_BLENDS = np.array([w for w in product(range(6), repeat=len(MEMBERS)) if sum(w) == 5]) / 5


def _scored_rows(sample: TrainingSample) -> Ints:
    """A fixed random choice of at most MOST_SCORED_ROWS, among the rows that carry weight."""
    rows = np.flatnonzero(sample.weight > 0)
    return np.sort(np.random.default_rng(0).permutation(rows)[:MOST_SCORED_ROWS])


def skew(sample: TrainingSample, errors: Floats, deviation: Floats) -> Floats:
    """Per level, the shift that makes that share of errors negative, shrunk where they are few."""
    rows = _scored_rows(sample)
    whole = sample.demand[rows] == np.rint(sample.demand[rows])
    jitter = np.random.default_rng(1).uniform(-0.5, 0.5, len(rows)) * whole / deviation[rows]
    weights = sample.weight[rows] * np.sqrt(deviation[rows])
    shifts = [
        np.quantile(error[rows] + jitter, level, weights=weights, method="inverted_cdf")
        for error, level in zip(errors, LEVELS, strict=True)
    ]
    tail_rows = len(rows) * np.minimum(LEVELS, 1 - LEVELS)
    return np.array(shifts) * tail_rows / (tail_rows + 30)


def weights(sample: TrainingSample, quantiles: Floats, family: Ints, families: int) -> Floats:
    """[family, member]: the blend with the lowest loss, averaged over resamplings of the periods.

    Resampling keeps a member that won by luck in a few periods from taking all the weight. A family
    with few rows leans on everyone's blend. Six weeks flatter a fit even out of sample, since all
    of them are one season, so a short history handicaps the fitted members.
    """
    rows = _scored_rows(sample)
    quantiles = quantiles[:, :, rows]
    demand = sample.demand[rows]
    periods, period = np.unique(sample.inputs.period[rows], return_inverse=True)
    losses = np.array(
        [pinball(np.maximum(np.tensordot(blend, quantiles, 1), 0), demand) for blend in _BLENDS]
    )
    losses *= sample.weight[rows] ** 2
    years = (np.ptp(periods) + 1) / sample.inputs.calendar.per_year
    fitted_share = 1 - _BLENDS[:, :1]
    losses *= 1 + HANDICAP / years * fitted_share
    draws = np.random.default_rng(2).exponential(size=(len(periods), 64))

    def best(chosen: Bools) -> Floats:
        by_period = np.array(
            [np.bincount(period[chosen], loss, len(periods)) for loss in losses[:, chosen]]
        )
        return _BLENDS[(by_period @ draws).argmin(axis=0)].mean(axis=0)

    weights = np.tile(best(np.ones(len(rows), bool)), (families, 1))
    for row in range(1, families):
        own = family[rows] == row
        count = own.sum()
        if count >= 100:
            weights[row] += count / (count + 3000) * (best(own) - weights[0])
    return weights
