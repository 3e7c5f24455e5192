"""The five members of Wang (2014), against the paper's table and a peer."""

import numpy as np
import pytest
from statsmodels.tsa.arima.model import ARIMA

from forecasting.wang.biscuit_sales import FITTED, TABLE, TESTED, after


@pytest.mark.parametrize(("name", "column"), [("moving_average", 0), ("smoothing", 1)])
def test_one_step_members_reproduce_the_table(name, column):
    shop = after(name, FITTED)
    assert [shop.trade(sold).mean[0] for sold in TESTED] == pytest.approx(TABLE[column], abs=1e-4)


def test_the_trend_reproduces_the_table_from_week_28():
    shop = after("trend", FITTED)
    forecasts = [shop.forecast(ahead=ahead).mean[0] for ahead in range(1, 12)]
    assert forecasts == pytest.approx(TABLE[2], abs=1e-4)


def test_arima_steps_as_statsmodels_forecasts():
    random = np.random.default_rng(0)
    noise = np.zeros(120)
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
