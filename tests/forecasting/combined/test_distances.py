"""The default model further ahead and over totals, on simulated demand."""

from functools import cache

import numpy as np
import pytest

from forecasting.simulated_shop import WEEKS, Shop
from shelfcast.forecasting.combined import Combined
from shelfcast.forecasting.protocol import LEVELS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SERIES = 150
FITTED_WEEKS = 45
HORIZON = 8
BAND = np.isin(LEVELS, [0.1, 0.9])


@cache
def forecasts_and_demand(drift):
    """Means, quantiles and demand from a few origins, as [period, ..., origin and series].

    The levels wander by `drift` a week, so errors grow with the distance and go together.
    """
    random = np.random.default_rng(0)
    weeks = FITTED_WEEKS + 4 * HORIZON
    levels = 200 * np.exp(random.normal(0, drift, (weeks, SERIES)).cumsum(axis=0))
    demand = random.poisson(levels * random.gamma(100, 0.01, levels.shape))
    shop = Shop.open(Combined, SERIES, WEEKS).trade_all(demand[:FITTED_WEEKS]).refit()
    made = []
    later = np.split(demand[FITTED_WEEKS:], 4)
    for weeks_ahead in later:
        made.append([shop.forecast(ahead=1 + step) for step in range(HORIZON)])
        shop.trade_all(weeks_ahead)
    means = np.concatenate([[each.mean for each in horizon] for horizon in made], axis=-1)
    quantiles = np.concatenate([[each.quantiles for each in horizon] for horizon in made], axis=-1)
    return shop.model, means, quantiles, np.hstack(later)


def covered(quantiles, demand):
    low, high = quantiles[BAND]
    return ((low <= demand) & (demand <= high)).mean()


@pytest.mark.parametrize("drift", [0, 0.08])
def test_intervals_hold_at_every_distance(drift):
    _, _, quantiles, demand = forecasts_and_demand(drift)
    by_distance = np.array(list(map(covered, quantiles, demand)))
    assert by_distance == pytest.approx(0.8, abs=0.08)
    assert by_distance.mean() == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize(("drift", "growth"), [(0, 1), (0.08, 1.75)])
def test_intervals_widen_with_the_distance_only_as_far_as_errors_do(drift, growth):
    _, _, quantiles, _ = forecasts_and_demand(drift)
    widths = np.ptp(quantiles[:, BAND], axis=1).mean(axis=1)
    assert widths[-1] / widths[0] == pytest.approx(growth, rel=0.15)


@pytest.mark.parametrize("drift", [0, 0.08])
@pytest.mark.parametrize("run", [slice(0, HORIZON), slice(0, 2), slice(5, HORIZON)], ids=str)
def test_the_total_over_any_run_of_periods_is_calibrated(drift, run):
    model, means, quantiles, demand = forecasts_and_demand(drift)
    counted = np.zeros((HORIZON, 1))
    counted[run] = 1
    total = model.total(means * counted, quantiles * counted[:, None])
    assert covered(total, demand[run].sum(axis=0)) == pytest.approx(0.8, abs=0.07)


def test_a_later_forecast_knows_the_campaign_of_the_period_before_it():
    shop = Shop.open(Combined, 40, WEEKS)
    random = np.random.default_rng(1)
    before = False
    for _ in range(45):
        offer = random.random(40) < 0.2
        demand = random.poisson(100 * 2.0**offer * 0.6**before, 40)
        shop.trade(demand, promotion=np.where(offer, "deal", "none"))
        before = offer
    shop.refit()
    state = shop.model.expecting(shop.state, shop.plan())
    on_offer = np.arange(40) < 8
    promotion = np.where(on_offer, "deal", "none")
    state = shop.model.expecting(state, shop.plan(ahead=2, promotion=promotion))
    mean = shop.model.forecast(state, shop.plan(ahead=3)).mean
    assert (mean[on_offer].mean(), mean[~on_offer].mean()) == pytest.approx((60, 100), rel=0.12)


def test_sale_points_at_different_distances_get_in_one_batch_what_they_get_alone():
    shop = Shop.open(Combined, 6, WEEKS)
    places = ["north"] * 3 + ["south"] * 3
    for week, demand in enumerate(np.random.default_rng(2).poisson(30, (110, 6))):
        shop.trade(demand * (1 + (week % 52 > 40)), sale_point=places)
    shop.refit()
    alone = shop.plan(ahead=3, sale_point=places)
    mixed = shop.plan(ahead=3, sale_point=places)
    mixed.ahead[:3] = 1
    together = shop.model.forecast(shop.state, mixed).quantiles
    assert together[:, 3:] == pytest.approx(shop.model.forecast(shop.state, alone).quantiles[:, 3:])
