import pytest

from forecasting.simulated_shop import Shop
from shelfcast.forecasting import MODELS


def test_the_seasonal_model_repeats_a_steady_week_and_says_why():
    shop = Shop.open(MODELS["seasonal"], 1).trade_all([10, 10, 10, 10, 20, 60, 20] * 3)
    why = shop.model.explain(shop.state, shop.plan(ahead=6))
    assert (why.level[0], why.season[0]) == pytest.approx((20, 3))
