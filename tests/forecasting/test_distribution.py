import numpy as np
import pytest
from scipy import stats

from shelfcast.forecasting.combined.count_quantiles import count_quantiles
from shelfcast.forecasting.distribution import expectation, possible_demand
from shelfcast.forecasting.protocol import LEVELS, Outcome

NORMAL = stats.norm(100, 10).ppf(LEVELS)[:, None]


def filled(quantiles, sold, sold_out=True):
    outcome = Outcome(np.array([sold], float), np.array([sold_out]))
    return expectation(possible_demand(quantiles, outcome))[0]


@pytest.mark.parametrize("sold", [80.25, 100.25, 115.25])
def test_a_sell_out_stands_for_the_mean_of_the_tail_above_it(sold):
    exact = stats.truncnorm((sold - 100) / 10, np.inf, 100, 10).mean()
    assert filled(NORMAL, sold) == pytest.approx(exact, abs=0.7)


def test_a_sell_out_of_a_small_count_includes_that_count():
    poisson = count_quantiles(np.array([1.0]), np.array([1.0]))
    assert filled(poisson, 1) == pytest.approx(1 / (1 - np.exp(-1)), abs=0.1)


def test_a_sell_out_beyond_the_whole_forecast_still_counts_as_more():
    assert 500 < filled(NORMAL, 500) < 510


def test_seen_demand_is_taken_as_it_is_and_an_empty_shelf_says_nothing():
    assert filled(NORMAL, 7, sold_out=False) == 7
    assert np.isnan(filled(NORMAL, 0))
