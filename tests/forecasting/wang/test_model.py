import numpy as np
import pytest

from forecasting.simulated_shop import WEEKS
from forecasting.wang.biscuit_sales import after
from shelfcast.forecasting import MODELS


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
