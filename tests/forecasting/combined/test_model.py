"""The default model, on demand whose true mean is known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from forecasting.simulated_shop import DAYS, WEEK_SHAPE, WEEKS, Shop, shipped, weekly_pattern
from shelfcast.forecasting.combined import Combined, features
from shelfcast.forecasting.combined.members.member_fit import MemberFit
from shelfcast.forecasting.distribution import MEDIAN
from shelfcast.forecasting.protocol import LEVELS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SIZES = np.tile([40.0, 80, 160, 320], 5)
LIFTS = np.where(np.arange(len(SIZES)) < 10, 1.5, 3.0)
DIP = 0.8
ELASTICITY = -1.0
RAIN = 0.75
USUAL = {"price": 1.0, "drivers": {"rain": 0.0}}


def market(shop: Shop, days: int, seed: int, stock: float = np.inf) -> list[tuple]:
    """Trade with offers, a dip after each, prices and rain. Returns (forecast, demand) per day."""
    random = np.random.default_rng(seed)
    before = False
    days_seen = []
    for _ in range(days):
        offer = random.random(len(SIZES)) < 0.12
        rain = random.random() < 0.25
        price = random.choice([0.8, 1, 1, 1.2], len(SIZES))
        mean = SIZES * WEEK_SHAPE[DAYS.slot(shop.period)] * price**ELASTICITY * RAIN**rain
        demand = random.poisson(mean * LIFTS**offer * DIP**before)
        forecast = shop.trade(
            demand,
            delivered=np.ceil(stock * mean * LIFTS**offer * random.uniform(0.8, 1.2, len(SIZES))),
            promotion=np.where(offer, "deal", "none"),
            price=price,
            drivers={"rain": rain},
        )
        before = offer
        days_seen.append((forecast, demand))
    return days_seen


def quiet(shop: Shop, days: int, factor: float = 1, seed: int = 9) -> Shop:
    random = np.random.default_rng(seed)
    for _ in range(days):
        shop.trade(random.poisson(factor * SIZES * WEEK_SHAPE[DAYS.slot(shop.period)]), **USUAL)
    return shop


def over_truth(shop: Shop, **given) -> np.ndarray:
    """The next day's forecast over the true mean of an ordinary day."""
    return shop.forecast(**USUAL | given).mean / (SIZES * WEEK_SHAPE[DAYS.slot(shop.period)])


@cache
def trained() -> Shop:
    shop = Shop.open(Combined, len(SIZES))
    market(shop, 280, seed=0)
    return shop.refit()


@pytest.fixture
def shop() -> Shop:
    return quiet(trained().copy(), 3)


def test_state_and_forecast_notes_fit_their_budget(shop):
    assert shop.model.width <= 205
    assert len(shop.forecast().notes) <= 21


def test_each_sku_gets_its_own_promotion_effect(shop):
    lifts = over_truth(shop, promotion="deal") / over_truth(shop)
    assert lifts == pytest.approx(LIFTS, rel=0.2)
    assert (lifts[:10].mean(), lifts[10:].mean()) == pytest.approx((1.5, 3), rel=0.08)


def test_the_day_after_a_promotion_dips(shop):
    shop.trade(SIZES * WEEK_SHAPE[DAYS.slot(shop.period)] * LIFTS, promotion="deal", **USUAL)
    assert over_truth(shop).mean() == pytest.approx(DIP, abs=0.07)


def test_the_reasons_hold_the_true_effects(shop):
    why = shop.model.explain(shop.state, shop.plan(ahead=3, price=0.8, drivers={"rain": 1}))
    assert why.price.mean() == pytest.approx(1.25, rel=0.06)
    assert why.drivers.mean() == pytest.approx(RAIN**0.8, rel=0.08)  # it rains a fifth of the time
    assert why.season.mean() == pytest.approx(1.6, rel=0.1)
    assert why.promotion == pytest.approx(1)
    assert why.weights["levels"].mean() < 0.2


def test_quantiles_cover_their_levels(shop):
    days = market(shop, 100, seed=1)
    covered = np.mean([demand <= forecast.quantiles for forecast, demand in days], axis=(0, 2))
    assert covered == pytest.approx(LEVELS, abs=0.04)


def test_intervals_widen_by_themselves_when_demand_turns_noisy(shop):
    random = np.random.default_rng(2)
    inside = []
    for _ in range(160):
        demand = SIZES * WEEK_SHAPE[DAYS.slot(shop.period)] * random.gamma(10, 0.1, len(SIZES))
        low, high = shop.trade(demand.round(), **USUAL).quantiles[np.isin(LEVELS, [0.1, 0.9])]
        inside.append((low <= demand) & (demand <= high))
    assert np.mean(inside[:5]) < 0.45
    assert np.mean(inside[100:]) > 0.68


@pytest.mark.parametrize("factor", [0.4, 2.5])
@pytest.mark.parametrize("fitted", [False, True])
def test_it_follows_a_lasting_change_within_a_week(factor, fitted):
    shop = trained().copy() if fitted else Shop.open(Combined, len(SIZES))
    quiet(quiet(shop, 56), 7, factor)
    assert over_truth(shop).mean() == pytest.approx(factor, rel=0.12)


@pytest.mark.parametrize("fitted", [False, True])
def test_it_shrugs_off_a_single_spike(fitted):
    shop = trained().copy() if fitted else Shop.open(Combined, len(SIZES))
    quiet(quiet(shop, 56), 1, factor=20)
    for _ in range(8):
        assert over_truth(shop).mean() == pytest.approx(1, abs=0.15)
        quiet(shop, 1, seed=shop.period)


def test_it_stays_true_while_most_days_sell_out(shop):
    days = market(shop, 80, seed=4, stock=0.9)[40:]
    demand = sum(demand.sum() for _, demand in days)
    assert sum(past.outcome.demand.sum() for past in shop.past_periods[-40:]) / demand < 0.9
    assert sum(forecast.mean.sum() for forecast, _ in days) / demand == pytest.approx(1, abs=0.04)


def test_a_refit_finds_the_lift_that_sell_outs_hid():
    shop = Shop.open(Combined, 60, WEEKS)
    random = np.random.default_rng(5)
    for _ in range(60):
        offer = random.random(60) < 0.2
        demand = random.poisson(random.gamma(10, 10, 60) * (1 + offer))
        shop.trade(demand, delivered=170, promotion=np.where(offer, "deal", "none"))
    sales = [x.outcome.demand[x.plan.promotion.map("deal".__eq__, bool)] for x in shop.past_periods]
    assert np.concatenate(sales).mean() < 165
    forecast = shop.refit().forecast(promotion=["deal", *["none"] * 4] * 12)
    assert forecast.mean[::5].mean() == pytest.approx(200, rel=0.1)


def test_a_history_that_sells_out_on_most_days_from_its_start_is_not_forecast_high():
    shop = Shop.open(Combined, len(SIZES))
    market(shop, 160, seed=1, stock=0.9)
    assert np.mean([past.outcome.sold_out for past in shop.past_periods]) > 0.65
    days = [day for seed in (2, 3, 4) for day in market(shop.refit(), 14, seed, stock=0.9)]
    demand = sum(demand.sum() for _, demand in days)
    assert sum(forecast.mean.sum() for forecast, _ in days) / demand == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("variation", [0.001, 0.15])
def test_a_fixed_delivery_that_is_mostly_too_small_leaves_the_forecast_true(variation):
    shop = Shop.open(Combined, len(SIZES))
    random = np.random.default_rng(0)
    for _ in range(70):
        mean = SIZES * WEEK_SHAPE[DAYS.slot(shop.period)]
        demand = random.poisson(mean * random.gamma(variation**-2, variation**2, len(SIZES)))
        shop.trade(demand, delivered=np.rint(mean - 0.5 * np.sqrt(mean + (variation * mean) ** 2)))
    assert over_truth(shop.refit()).mean() == pytest.approx(1, abs=0.05)


def test_the_published_methods_are_members_with_weights_that_follow_their_worth(shop):
    weights = shop.model.explain(shop.state, shop.plan(**USUAL)).weights
    assert {"median", "dlm", "family regression"} < weights.keys()
    # The median knows nothing of prices and rain, and Boada's regression reads the prices.
    losses = shop.model.diagnostics["loss"]
    assert losses["dlm"] < losses["median"]
    assert weights["dlm"].mean() > weights["median"].mean()


def test_a_fit_goes_on_serving_when_a_feature_is_added(shop, monkeypatch):
    before = shop.forecast(**USUAL).quantiles
    levels = features._levels
    monkeypatch.setattr(
        features, "_levels", lambda inputs: [("newer", inputs.state.noise), *levels(inputs)]
    )
    assert np.array_equal(shop.forecast(**USUAL).quantiles, before)
    market(shop, 14, seed=6)
    assert "newer" in shop.refit().model.diagnostics["inputs"]


def test_six_weeks_of_a_few_series_train_no_network_and_lose_nothing():
    shop = Shop.open(Combined, 3).trade_all(weekly_pattern([30, 100, 300], 42)).refit()
    week = np.array([shop.forecast(ahead=ahead).mean for ahead in range(1, 8)])
    assert week == pytest.approx(np.outer(WEEK_SHAPE, [30, 100, 300]), rel=0.15)
    assert not shop.model.explain(shop.state, shop.plan()).weights["network"].any()


def test_a_steady_week_is_forecast_to_the_unit():
    week = [20, 20, 22, 25, 30, 45, 12]
    shop = Shop.open(Combined, 1).trade_all(week * 6).refit()
    assert [shop.trade(sold).quantiles[MEDIAN, 0] for sold in week] == pytest.approx(week, abs=0.5)


def test_rare_demand_keeps_its_mean_and_its_chance_of_a_sale():
    demands = np.random.default_rng(3).poisson(0.15, (60, 200))
    forecast = Shop.open(Combined, 200, WEEKS).trade_all(demands).refit().forecast()
    assert forecast.mean.mean() == pytest.approx(0.15, rel=0.15)
    assert (forecast.quantiles[LEVELS == 0.7] < 0.5).all()
    assert (forecast.quantiles[LEVELS == 0.95] > 0.5).mean() > 0.95


def test_a_new_sku_with_no_peers_starts_at_its_familys_mean(shop):
    alone = replace(shop, state=shop.model.start(1))
    assert alone.forecast(sku="new").mean == pytest.approx(SIZES.mean(), rel=0.2)


def test_it_names_what_it_takes_as_neutral(shop):
    assert shop.model.unknowns(shop.plan(promotion="deal", **USUAL)) == []
    assert shop.model.unknowns(shop.plan(promotion="bogof", drivers={"fair": 1})) == [
        "driver 'fair' has no known effect",
        "driver 'rain' is missing",
        "promotion 'bogof' is new",
    ]


def test_a_damaged_series_starts_again_and_is_flagged(shop):
    shop.state = shop.state.copy()
    shop.state[:, 0] = np.nan
    forecast = shop.trade(SIZES)
    assert np.flatnonzero(forecast.fell_back).tolist() == [0]
    assert np.isfinite(forecast.quantiles).all()
    assert not shop.forecast().fell_back.any()


def test_the_levels_answer_where_a_fitted_member_breaks(shop):
    parameters = shipped(shop.model.parameters)
    regression = parameters["fit"]["regression"]
    regression["coefficients"] = regression["coefficients"].copy()
    regression["coefficients"][-1] = np.nan
    broken = replace(shop, model=Combined(DAYS, parameters)).forecast()
    levels = replace(shop, model=Combined(DAYS)).forecast()
    assert broken.fell_back.sum() == 1
    assert broken.mean[broken.fell_back] == pytest.approx(levels.mean[broken.fell_back], rel=0.02)


def test_a_refit_waits_until_enough_is_new(shop):
    assert shop.model.refit(shop.history) is shop.model
    shop.trade(SIZES, promotion="bogof")
    assert shop.model.refit(shop.history) is not shop.model


def test_a_warm_refit_gives_the_same_bits_in_another_process(shop):
    market(shop, 14, seed=6)
    copy = replace(shop, model=Combined(DAYS, shipped(shop.model.parameters)))
    assert shop.refit().model is not trained().model
    assert np.array_equal(shop.forecast().quantiles, copy.refit().forecast().quantiles)


@pytest.mark.parametrize("spoil", [np.nan, 2.0], ids=["failed", "worse"])
def test_a_bad_refit_never_replaces_a_working_model(shop, monkeypatch, spoil):
    honest = MemberFit.of

    def spoiled(*arguments):
        found, held_out = honest(*arguments)
        return found, replace(held_out, quantiles=held_out.quantiles * spoil)

    market(shop, 14, seed=6)
    monkeypatch.setattr(MemberFit, "of", spoiled)
    assert shop.model.refit(shop.history) is shop.model
