"""Wang (2014): a biscuit's weekly sales, and the five members' forecasts for weeks 29 to 39."""

import numpy as np
import pytest
from statsmodels.tsa.arima.model import ARIMA

from forecasting.scenes import WEEKS, Shop
from shelfcast.forecasting import MODELS
from shelfcast.forecasting.wang.combination import Combination

# fmt: off
SALES = np.array([
    64, 78, 62, 38, 59, 137, 99, 82, 105, 56, 56, 88, 93, 100, 110, 135, 124, 105, 86, 117,
    172, 185, 169, 192, 195, 156, 136, 132, 183, 84, 92, 119, 137, 107, 80, 218, 167, 156, 170,
], float)
TABLE = np.array([
    [141.3333, 138.9865, 179.2469, 136.3747, 125.3344],
    [150.3333, 165.3946, 184.8024, 173.2965, 159.2878],
    [133.0000, 116.5578, 190.4484, 112.6916, 68.3652],
    [119.6667, 101.8231, 196.1850, 93.30308, 111.0044],
    [98.3333, 112.1293, 202.0121, 115.4397, 106.5959],
    [116.0000, 127.0517, 207.9297, 135.7434, 117.6981],
    [121.0000, 115.0207, 213.9379, 118.0299, 93.1682],
    [108.0000, 94.0083, 220.0367, 90.26195, 82.5842],
    [135.0000, 168.4033, 226.2259, 186.0273, 177.1399],
    [155.0000, 167.5613, 232.5058, 183.4052, 115.0543],
    [180.3333, 160.6245, 238.8761, 162.1665, 150.9677],
]).T
# fmt: on
FITTED, TESTED = SALES[:28], SALES[28:]


def after(name: str, sales) -> Shop:
    return Shop.open(MODELS[name], 1, WEEKS).live(sales)


@pytest.mark.parametrize(("name", "column"), [("moving_average", 0), ("smoothing", 1)])
def test_one_step_members_reproduce_the_table(name, column):
    shop = after(name, FITTED)
    assert [shop.trade(sold).mean[0] for sold in TESTED] == pytest.approx(TABLE[column], abs=1e-4)


def test_the_trend_reproduces_the_table_from_week_28():
    shop = after("trend", FITTED)
    forecasts = [shop.forecast(ahead=ahead).mean[0] for ahead in range(1, 12)]
    assert forecasts == pytest.approx(TABLE[2], abs=1e-4)


def test_arima_steps_as_statsmodels_forecasts():
    random, noise = np.random.default_rng(0), np.zeros(120)
    for t in range(1, len(noise)):
        noise[t] = 0.6 * noise[t - 1] + random.normal()
    sales = np.round(500 + 5 * np.cumsum(noise))
    shop = after("arima", sales).refit()
    fit = shop.model.diagnostics["families"]["bread"]
    peer = ARIMA(sales[-28:], order=(len(fit["ar"]), 1, len(fit["ma"]))).filter(
        [*fit["ar"], *fit["ma"], 1]
    )
    assert fit["ar"][0] == pytest.approx(0.6, abs=0.2)
    assert shop.forecast().mean == pytest.approx(peer.forecast(1), abs=1e-3)


def test_the_network_learns_a_pattern_that_a_mean_misses():
    shop = after("neural", [20, 60] * 30)
    assert shop.forecast().mean == pytest.approx(300 / 7)
    assert shop.refit().forecast().mean == pytest.approx(20, abs=2)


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


def test_a_negative_power_sum_falls_back_to_the_last_demand():
    shop = after("wang", [10, 10, 10, 90])
    wild = {"weights": [3, -2, 0, 0, 0], "power": 7}
    shop.model = MODELS["wang"](WEEKS, {"families": {"bread": wild}})
    forecast = shop.forecast()
    assert (forecast.mean.tolist(), forecast.fell_back.tolist()) == ([90], [True])


def test_a_refit_hands_the_weight_to_the_member_that_is_right():
    shop = after("wang", 50 + np.arange(60.0) ** 2).refit()
    assert shop.model.explain(shop.state, shop.plan()).weights["trend"] == pytest.approx([1])
    assert shop.forecast().mean == pytest.approx([3650], abs=0.1)
