"""Fits the members' weights and the regression's skew, on forecasts made out of sample."""

from itertools import product

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.forecasting.combined.members.forecasts import (
    LEVELS_MEMBER,
    MEDIAN_MEMBER,
    MEMBERS,
    NETWORK,
    WITH_QUANTILES,
    MemberForecasts,
)
from shelfcast.forecasting.combined.training.sample import TrainingSample
from shelfcast.forecasting.protocol import LEVELS

MOST_SCORED_ROWS = 30_000
# A blend counts 1 / e as much as the best if its loss is higher by this over the root of the rows.
NEARLY_AS_GOOD = 0.7
GAIN_OF_AVERAGING = 0.01  # each row is scored by one network, and their mean does better
HANDICAP = 0.008  # the share of loss that a fitted member must gain, times the years of history
_SCORED_LEVELS = np.searchsorted(LEVELS, [0.1, 0.3, 0.5, 0.7, 0.9])


def _blends() -> Floats:
    """The blends to choose from, as [blend, member].

    The members with quantiles share in fifths, and may leave a part to any one of the others.
    """
    fifths = [shares for shares in product(range(6), repeat=WITH_QUANTILES) if sum(shares) == 5]
    main = np.pad(np.array(fifths) / 5, ((0, 0), (0, len(MEMBERS) - WITH_QUANTILES)))
    others = np.eye(len(MEMBERS))[WITH_QUANTILES:]
    return np.vstack(
        [main, *(main + part * (other - main) for other in others for part in (0.15, 0.4))]
    )


_BLENDS = _blends()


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
    tail_rows = min(len(rows), sample.distinct_rows) * np.minimum(LEVELS, 1 - LEVELS)
    return np.array(shifts) * tail_rows / (tail_rows + 30)


def weights(
    sample: TrainingSample, forecasts: MemberForecasts, family: Ints, families: int
) -> Floats:
    """[family, member]: the blend with the lowest loss, averaged over resamplings of the periods.

    Resampling keeps a member that won by luck in a few periods from taking all the weight. A family
    with few rows leans on everyone's blend. Six weeks flatter a fit even out of sample, since all
    of them are one season, so a short history handicaps the fitted members.
    """
    rows = _scored_rows(sample)
    quantiles = forecasts.rows(rows).at(_SCORED_LEVELS).astype(np.float32)
    demand = sample.demand[rows].astype(np.float32)
    periods, period = np.unique(sample.inputs.period[rows], return_inverse=True)
    losses = np.array(
        [_loss(np.tensordot(blend, quantiles, 1), demand) for blend in _BLENDS.astype(np.float32)]
    )
    losses *= sample.weight[rows] ** 2
    years = (np.ptp(periods) + 1) / sample.inputs.calendar.per_year
    fitted_share = 1 - _BLENDS[:, [LEVELS_MEMBER, MEDIAN_MEMBER]].sum(axis=1, keepdims=True)
    losses *= 1 + HANDICAP / years * fitted_share
    losses *= 1 - GAIN_OF_AVERAGING * _BLENDS[:, [NETWORK]] ** 2
    tolerance = NEARLY_AS_GOOD / np.sqrt(sample.distinct_rows)
    draws = np.random.default_rng(2).exponential(size=(len(periods), 64))

    def best(chosen: Bools) -> Floats:
        totals = losses[:, chosen] @ draws[period[chosen]]
        shares = np.exp((1 - (totals + 1e-9) / (totals.min(axis=0) + 1e-9)) / tolerance)
        return (shares / shares.sum(axis=0)).mean(axis=1) @ _BLENDS

    weights = np.tile(best(np.ones(len(rows), bool)), (families, 1))
    for row in range(1, families):
        own = family[rows] == row
        count = own.mean() * min(len(rows), sample.distinct_rows)
        if count >= 100:
            weights[row] += count / (count + 3000) * (best(own) - weights[0])
    return weights


def _loss(quantiles: Floats, demand: Floats) -> Floats:
    error = demand - np.maximum(quantiles, 0)
    return LEVELS[_SCORED_LEVELS].astype(error.dtype) @ error - np.minimum(error, 0).sum(axis=0)
