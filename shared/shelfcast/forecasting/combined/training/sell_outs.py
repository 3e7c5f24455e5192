"""Lets the regression learn from sell-outs by their likelihood, where they hide much of the demand.

Filling them in from the forecast and fitting again (EM) would get there too, but very slowly: a
forecast that is too high or too wide fills in demand that agrees with it.
"""

import numpy as np
import scipy
from scipy.special import betainc, gammaln

from shelfcast.arrays import Floats
from shelfcast.forecasting.combined.count_quantiles import count_quantiles
from shelfcast.forecasting.combined.training.sample import TrainingSample
from shelfcast.forecasting.distribution import lower_edge, mean_above, score_of
from shelfcast.forecasting.distribution_sums import spread

MOST_ROWS = 4000  # for the dispersion
LEAST_INFORMATION = 0.1
LEAST_LOG_CHANCE = -15.0  # so that no one row decides it


def sell_out_quantiles(sample: TrainingSample, mean: Floats) -> Floats:
    """The quantiles of the rows that sold out, at these means and the likeliest dispersion."""
    own = mean[sample.censored]
    return count_quantiles(own, own + _likeliest_dispersion(sample, mean) * own**2)


def working_demand(sample: TrainingSample, mean: Floats) -> tuple[Floats, Floats]:
    """Each row's demand and weight for one of Newton's steps from these means.

    Demand that was seen counts as it is. A sell-out pulls the mean toward what it expects above
    the sales. It tells less the likelier it was, so it has less weight and reaches further.
    """
    censored = sample.censored
    sold = sample.at_least[censored]
    quantiles = sell_out_quantiles(sample, mean)
    score = score_of(quantiles, lower_edge(sold))
    hazard = mean_above(score)
    information = np.ones(len(mean))
    information[censored] = np.maximum(hazard * (hazard - score), LEAST_INFORMATION)
    demand = sample.demand.copy()
    demand[censored] = np.maximum(
        mean[censored] + spread(quantiles) * hazard / information[censored], sold
    )
    return demand, information


def _likeliest_dispersion(sample: TrainingSample, mean: Floats) -> float:
    """The negative binomial's, from the chance of each demand seen and of each sell-out.

    Means that are all too high would pass for a wide spread, so a factor on them is fitted too.
    """
    rows = np.flatnonzero(sample.weight > 0)
    rows = rows[:: len(rows) // MOST_ROWS + 1]
    censored = sample.censored[rows]
    demand = np.where(censored, sample.at_least[rows], sample.demand[rows])

    def misfit(logs: Floats) -> float:
        dispersion, factor = np.exp(logs)
        size = 1 / dispersion
        share = factor * mean[rows] / (factor * mean[rows] + size)
        chances = gammaln(demand + size) - gammaln(size) - gammaln(demand + 1)
        chances += size * np.log1p(-share) + demand * np.log(share)
        chances[censored] = np.log(betainc(demand[censored], size, share[censored]) + 1e-300)
        return -np.average(np.maximum(chances, LEAST_LOG_CHANCE), weights=sample.weight[rows])

    best = scipy.optimize.minimize(
        misfit, [-3, 0], method="L-BFGS-B", bounds=[(-8, 2), (-1, 1)], options={"eps": 1e-5}
    )
    return float(np.exp(best.x[0]))
