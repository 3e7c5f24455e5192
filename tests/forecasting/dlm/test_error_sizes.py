"""The intervals and means of `dlm` and `boada`, on demand whose distribution is known."""

import numpy as np
import pytest

from forecasting.simulated_shop import WEEKS, Shop
from shelfcast.forecasting import MODELS
from shelfcast.forecasting.protocol import LEVELS, Forecast

COUNT = 300
each_model = pytest.mark.parametrize("name", ["dlm", "boada"])


def covered(forecast: Forecast, demand: np.ndarray) -> np.ndarray:
    low, high = forecast.quantiles[np.isin(LEVELS, [0.1, 0.9])]
    return (low <= demand) & (demand <= high)


@each_model
def test_a_first_fit_forgets_the_errors_that_its_promotions_explain(name):
    random = np.random.default_rng(0)
    sizes = random.uniform(2000, 8000, COUNT)
    shop = Shop.open(MODELS[name], COUNT, WEEKS)
    inside = []
    ratios = []
    for week in range(46):
        if week == 40:
            shop.refit()
        offer = random.random(COUNT) < 0.25
        demand = sizes * np.exp(1.2 * offer + random.normal(0, 0.1, COUNT))
        forecast = shop.trade(demand, promotion=np.where(offer, "deal", "none"))
        inside.append(covered(forecast, demand).mean())
        ratios.append(forecast.mean.sum() / demand.sum())
    assert inside[40:] == pytest.approx([0.8] * 6, abs=0.07)
    assert ratios[40:] == pytest.approx([1] * 6, abs=0.025)


@each_model
@pytest.mark.parametrize("step", [0, 0.05], ids=["steady", "wandering"])
def test_intervals_further_ahead_follow_the_errors_made_at_that_distance(name, step):
    random = np.random.default_rng(1)
    levels = 7 + random.normal(0, step, (130, COUNT)).cumsum(axis=0)
    demands = np.exp(levels + random.normal(0, 0.1, levels.shape))
    shop = Shop.open(MODELS[name], COUNT, WEEKS).trade_all(demands[:100]).refit()
    for first in (1, 10, 25):
        distances = range(first, first + 4)
        inside = [covered(shop.forecast(ahead=ahead), demands[99 + ahead]) for ahead in distances]
        assert np.mean(inside) == pytest.approx(0.8, abs=0.06)


def test_small_and_large_sellers_of_one_family_each_get_their_own_width():
    sizes = np.repeat([10, 1000], COUNT)
    demands = np.random.default_rng(2).poisson(sizes, (51, 2 * COUNT))
    shop = Shop.open(MODELS["dlm"], 2 * COUNT, WEEKS).trade_all(demands[:50]).refit()
    inside = covered(shop.forecast(), demands[50]).reshape(2, COUNT)
    assert inside.mean(axis=1) == pytest.approx(0.8, abs=0.08)


def test_sell_outs_do_not_narrow_the_intervals():
    demands = np.exp(np.random.default_rng(3).normal(7, 0.3, (51, COUNT)))
    shop = Shop.open(MODELS["dlm"], COUNT, WEEKS)
    for demand in demands[:50]:
        shop.trade(demand, delivered=np.exp(7.15))
    assert covered(shop.refit().forecast(), demands[50]).mean() == pytest.approx(0.8, abs=0.07)


def test_a_series_own_errors_count_once_they_are_made_under_a_fit():
    spreads = np.repeat([0.05, 0.3], COUNT // 2)
    demands = np.exp(np.random.default_rng(4).normal(7, spreads, (90, COUNT)))
    shop = Shop.open(MODELS["dlm"], COUNT, WEEKS).trade_all(demands[:40]).refit()
    low, high = shop.trade_all(demands[40:]).forecast().quantiles[np.isin(LEVELS, [0.1, 0.9])]
    steady, erratic = np.log(high / low).reshape(2, -1).mean(axis=1)
    assert erratic > 2 * steady
