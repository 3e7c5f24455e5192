import numpy as np
import polars as pl
import pytest

from shelfcast.contracts.launches import OfferLifts
from shelfcast.launch.offer_lifts import mean_lifts, offer_lifts


def history(periods=400):
    """Demand doubles under a promotion, rises by half under exposure, and has an elasticity of -2.

    Its level trebles halfway, when promotions also become more common.
    """
    random = np.random.default_rng(0)
    is_late = np.arange(periods) >= periods // 2
    promotion = random.random(periods) < np.where(is_late, 0.6, 0.1)
    exposure = random.random(periods) < 0.2
    price = np.where(promotion, random.choice([0.5, 1], periods), 1)
    demand = np.where(is_late, 30, 10) * 2**promotion * 1.5**exposure * price**-2.0
    columns = {"promotion": promotion, "exposure": exposure, "relative_price": price}
    rows = pl.DataFrame({"period": range(periods), "demand": demand, **columns})
    return rows.with_columns(sale_point=pl.lit("shop"))


def test_each_effect_is_found_apart_from_the_others_and_from_a_trend():
    lifts = offer_lifts(history(), stretch=50, with_prices=True)
    assert (lifts.promotion, lifts.exposure, lifts.elasticity) == pytest.approx((2, 1.5, -2), 0.01)


def test_without_prices_a_promotion_stands_for_its_usual_discount_too():
    lifts = offer_lifts(history(), stretch=50, with_prices=False)
    assert (lifts.promotion, lifts.elasticity) == pytest.approx((2 * (1 + 4) / 2, 0), 0.1)


def test_a_larger_analogue_counts_for_more():
    lifts = mean_lifts([OfferLifts(promotion=10), OfferLifts(promotion=2)], demands=[1, 3])
    assert lifts == OfferLifts(promotion=4)
