"""Wang's rule for joining forecasts, against the errors in the paper."""

import numpy as np
import pytest

from forecasting.wang.biscuit_sales import TABLE, TESTED
from shelfcast.forecasting.wang.combination import Combination


def test_the_simple_average_has_the_papers_error():
    average = Combination([0.25, 0.25, 0, 0.25, 0.25])
    assert average.squared_error(TABLE, TESTED) == pytest.approx(26_383, abs=1)
    assert np.mean(np.abs(average.apply(TABLE) - TESTED) / TESTED) == pytest.approx(
        0.2589, abs=1e-4
    )


def test_the_trend_is_dropped_and_minimum_variance_weights_beat_the_average():
    combination = Combination.fit(TABLE, TESTED, powers=[1])
    assert [weight != 0 for weight in combination.weights] == [True, True, False, True, True]
    assert sum(combination.weights) == pytest.approx(1)
    assert combination.squared_error(TABLE, TESTED) == pytest.approx(25_375, abs=1)


def test_the_search_over_powers_gains_a_little_but_cannot_beat_hindsight():
    combination = Combination.fit(TABLE, TESTED, powers=[1, 0.5, -1, 2, 7])
    assert 23_772 <= combination.squared_error(TABLE, TESTED) < 25_375


@pytest.mark.parametrize(
    ("power", "variance", "expected"),
    [(2, 0, 34**0.5), (-1, 0, 3.2), (0, 0, 4), (0, 0.5, 4 * np.exp(0.25))],
)
def test_power_means_of_two_and_eight(power, variance, expected):
    result = Combination([0.5, 0.5], power, variance).apply(np.array([[2.0], [8.0]]))
    assert result == pytest.approx([expected])
