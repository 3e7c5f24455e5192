"""The policy's cost on known demand, beside the published optimum."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

from ordering.keeping.shelves import outlook_of, trade
from shelfcast.forecasting.distribution import quantile_at
from shelfcast.ordering.expected_outcome import Costs
from shelfcast.ordering.keeping.least_cost import least_cost_level, least_cost_packs
from shelfcast.ordering.keeping.projection import project

SERIES = 300
COUNTS = np.arange(40)
POISSON = stats.poisson(5).cdf(COUNTS)
ROUNDED_GAMMA = stats.gamma(4).cdf(COUNTS + 0.5)
LONG = 60  # a shelf life that no unit reaches


def mean_cost(order, cdf, lead_time, life, margin, holding, waste, periods=70):
    random = np.random.default_rng(0)
    shelves = np.zeros((life, SERIES))
    on_its_way = np.zeros((lead_time + 1, SERIES))
    costs = []
    for _ in range(periods):
        on_its_way[-1] = order(shelves[:-1], on_its_way)
        shelves[-1] = on_its_way[0]
        on_its_way = np.vstack([on_its_way[1:], np.zeros(SERIES)])
        shelves, lost, wasted = trade(shelves, np.searchsorted(cdf, random.random(SERIES)))
        costs.append(margin * lost + waste * wasted + holding * shelves.sum(axis=0))
    return np.mean(costs[10:])


def policy(cdf, lead_time, life, *unit_costs, pack=1):
    costs = Costs(*np.outer(unit_costs, np.ones(SERIES)))

    def order(shelves, on_its_way):
        need = project(outlook_of(cdf, lead_time, shelves, life), on_its_way, cover=1)
        units = quantile_at(need.in_cover, ndtri(least_cost_level(need, costs))[None])[0]
        if pack == 1:
            return np.rint(units).clip(0)
        return least_cost_packs(need, costs, units, np.full(SERIES, pack)) * (units > 0)

    return order


@pytest.mark.parametrize(
    ("case", "optimum"),
    [
        # Zipkin (2008). The myopic policy costs 1.04 and 1.08 of the first two.
        ((POISSON, 2, LONG, 4, 1, 0), 4.40),
        ((POISSON, 4, LONG, 4, 1, 0), 4.73),
        ((POISSON, 1, LONG, 9, 1, 0), 5.44),
        ((POISSON, 3, LONG, 39, 1, 0), 10.04),
        # De Moor, Gijsbrechts and Boute (2022), less the cost of buying what sells.
        ((ROUNDED_GAMMA, 1, 2, 2, 1, 10), 2.954),
        ((ROUNDED_GAMMA, 1, 3, 2, 1, 10), 2.617),
    ],
)
def test_it_comes_near_the_known_optimum(case, optimum):
    assert 0.98 < mean_cost(policy(*case), *case) / optimum < 1.05


@pytest.mark.parametrize(
    ("mean", "pack", "life", "holding", "waste"),
    [
        (0.3, 12, LONG, 0.03, 0),
        (0.3, 12, LONG, 0.2, 0),
        (2, 12, 5, 0.02, 0.5),
        (5, 6, LONG, 0.1, 0),
    ],
)
def test_packs_cost_no_more_than_under_the_best_reorder_point(mean, pack, life, holding, waste):
    cdf = stats.poisson(mean).cdf(COUNTS)
    case = cdf, 1, life, 1, holding, waste

    def below(point):
        return lambda shelves, coming: (
            pack * np.ceil((point - shelves.sum(0) - coming.sum(0)) / pack).clip(0)
        )

    best = min(mean_cost(below(point), *case, periods=100) for point in range(16))
    assert mean_cost(policy(*case, pack=pack), *case, periods=100) < 1.06 * best
