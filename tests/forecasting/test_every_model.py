"""One set of checks for every entry of MODELS, before and after a refit."""

import json
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest

from forecasting.simulated_shop import DAYS, WEEKS, Shop, as_stored, shipped, weekly_pattern
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting import MODELS
from shelfcast.forecasting.distribution import MEDIAN
from shelfcast.forecasting.history_table import rows_of
from shelfcast.forecasting.protocol import LEVELS, History

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SIZES = np.array([0.2, 2, 20, 200, 5, 50])
PLACES = {"sale_point": ["north"] * 4 + ["south"] * 2}


@cache
def after_eight_weeks(name: str, fitted: bool) -> Shop:
    """Eight weeks at two sale points, with offers that double demand, and some sell-outs."""
    if fitted:
        return after_eight_weeks(name, False).copy().refit()
    shop = Shop.open(MODELS[name], len(SIZES))
    random = np.random.default_rng(1)
    for demand in weekly_pattern(SIZES, 56):
        offer = random.random(len(SIZES)) < 0.15
        shop.trade(
            demand * (1 + offer),
            delivered=np.ceil(2.2 * SIZES),
            promotion=np.where(offer, "deal", "none"),
            price=np.where(offer, 0.8, 1.0),
            drivers={"rain": random.random()},
            **PLACES,
        )
    return shop


@pytest.fixture(params=MODELS)
def name(request) -> str:
    return request.param


@pytest.fixture(params=[False, True], ids=["unfitted", "fitted"])
def shop(name, request) -> Shop:
    return after_eight_weeks(name, request.param).copy()


@pytest.fixture
def new_shop(shop) -> Shop:
    """The same model, for series that have seen nothing."""
    return replace(shop, state=shop.model.start(len(SIZES)), past_periods=[])


def assert_sound(forecast):
    assert forecast.quantiles.shape == (len(LEVELS), len(forecast.mean))
    assert np.isfinite(forecast.mean).all()
    assert np.isfinite(forecast.quantiles).all()
    assert (forecast.mean >= 0).all()
    assert (forecast.quantiles >= 0).all()
    assert (np.diff(forecast.quantiles, axis=0) >= 0).all()


def test_it_is_registered_under_its_own_name(name):
    assert MODELS[name].name == name


def test_forecasts_are_finite_ordered_and_near_the_level(shop):
    week = [shop.trade(demand) for demand in weekly_pattern(SIZES, 14, seed=5)][7:]
    for forecast in week:
        assert_sound(forecast)
    assert np.mean([f.mean for f in week], axis=0)[[2, 3, 5]] == pytest.approx(
        [20, 200, 50], rel=0.3
    )
    assert shop.state.shape == (shop.model.width, len(SIZES))


def test_a_planners_guess_answers_for_a_series_with_no_sales(new_shop):
    forecast = new_shop.forecast(expected_mean=40.0)
    assert_sound(forecast)
    assert forecast.quantiles[MEDIAN] == pytest.approx(40, rel=0.35)


def test_with_nothing_to_go_on_the_forecast_is_zero(name):
    forecast = Shop.open(MODELS[name], 2).forecast()
    assert_sound(forecast)
    assert forecast.mean.tolist() == [0, 0]


def test_a_new_sku_takes_no_cue_from_peers_that_have_stopped_selling(name):
    shop = Shop.open(MODELS[name], 4).trade_all([[30, 0, 0, np.nan]] * 10)
    assert shop.forecast().mean[3] == pytest.approx(30, rel=0.15)


def test_one_point_answers_for_itself_and_for_a_new_sku_of_its_family(name):
    shop = Shop.open(MODELS[name], 3)
    shop.trade([30, np.nan, np.nan], family=["bread", "bread", "milk"])
    forecast = shop.forecast(family=["bread", "bread", "milk"])
    assert_sound(forecast)
    assert forecast.mean == pytest.approx([30, 30, 0], rel=0.01)


def test_all_zeros_forecast_next_to_nothing(name):
    shop = Shop.open(MODELS[name], 3).trade_all(np.zeros((30, 3))).refit()
    forecast = shop.forecast()
    assert_sound(forecast)
    assert (forecast.mean < 0.05).all()
    assert (forecast.quantiles[LEVELS <= 0.9] < 0.5).all()


def test_gaps_and_periods_without_known_demand_leave_the_level(shop):
    before = shop.forecast().mean
    for _ in range(7):
        shop.trade(np.nan)
    for _ in range(7):
        shop.trade(5, delivered=0)
    shop.period += 28
    assert_sound(shop.forecast())
    assert shop.forecast().mean[[2, 3]] == pytest.approx(before[[2, 3]], rel=0.3)


def test_a_huge_outlier_breaks_nothing_and_passes(shop):
    shop.trade(1e9)
    assert_sound(shop.forecast())
    for demand in weekly_pattern(SIZES, 59, seed=2):
        assert_sound(shop.trade(demand))
    assert shop.forecast().quantiles[MEDIAN, 3] == pytest.approx(200, rel=0.4)


def test_refunds_and_fractions_are_taken(shop):
    for demand in (-3, 0.25, -0.5, 1.75):
        shop.trade(demand)
        assert_sound(shop.forecast())


def test_state_and_parameters_survive_a_round_trip(shop):
    copy = replace(
        shop,
        model=type(shop.model)(DAYS, shipped(shop.model.parameters)),
        state=as_stored(shop.state),
    )
    for each in (shop, copy):
        each.past_periods = []
        each.trade(SIZES, promotion="deal", drivers={"rain": 1.0})
    assert np.array_equal(shop.state, copy.state, equal_nan=True)
    assert np.array_equal(shop.forecast().quantiles, copy.forecast().quantiles)
    json.dumps(shop.model.diagnostics, allow_nan=False)


def test_a_refit_gives_the_same_bits_in_another_process(name):
    shop = after_eight_weeks(name, True).copy().trade_all(weekly_pattern(SIZES, 7, seed=3))
    copy = replace(shop, model=type(shop.model)(DAYS, shipped(shop.model.parameters)))
    assert np.array_equal(shop.refit().forecast().quantiles, copy.refit().forecast().quantiles)


def test_a_sale_points_numbers_do_not_depend_on_the_rest_of_the_batch(shop):
    plan = shop.plan(promotion=["deal", "none"] * 3, price=np.linspace(0.7, 1, 6), **PLACES)
    south = np.array(PLACES["sale_point"]) == "south"
    together = shop.model.forecast(shop.state, plan)
    alone = shop.model.forecast(shop.state[:, south], rows_of(plan, south))
    assert np.array_equal(as_stored(together.quantiles[:, south]), as_stored(alone.quantiles))


def test_no_method_changes_the_state_that_it_is_given(shop):
    shop.state = shop.state.copy()
    shop.state.flags.writeable = False
    shop.model.explain(shop.state, shop.plan())
    shop.trade(SIZES, delivered=10)


def test_an_empty_batch_gets_an_empty_answer(shop):
    plan = rows_of(shop.plan(), np.zeros(len(SIZES), bool))
    assert shop.model.forecast(shop.model.start(0), plan).quantiles.shape == (len(LEVELS), 0)


def test_the_reasons_multiply_to_the_mean(shop):
    plan = shop.plan(promotion="deal", price=0.8, drivers={"rain": 0.9})
    why = shop.model.explain(shop.state, plan)
    product = why.level * why.season * why.price * why.promotion * why.drivers
    assert product == pytest.approx(shop.model.forecast(shop.state, plan).mean, abs=1e-6)
    assert sum(why.weights.values()) == pytest.approx(1)


def test_further_ahead_is_less_certain(shop):
    near, far = (shop.forecast(ahead=ahead).quantiles[:, 3] for ahead in (1, 71))
    if shop.model.name == "trend":  # whose curve may reach 0, where the interval is cut off
        assert_sound(shop.forecast(ahead=71))
    else:
        assert (far[-3] - far[1]) / far[MEDIAN] > (near[-3] - near[1]) / near[MEDIAN]


def test_an_unseen_promotion_or_driver_is_neutral(shop):
    odd = shop.forecast(promotion="never seen", drivers={"eclipse": 1.0})
    assert odd.mean == pytest.approx(shop.forecast().mean)


def test_from_orders_far_too_low_it_finds_the_true_level(name):
    shop = Shop.open(MODELS[name], 8, WEEKS).trade_all([10] * 12)
    for week, demand in enumerate(np.random.default_rng(4).poisson(100, (90, 8))):
        if week in (20, 85):
            shop.refit()
        shop.trade(demand, delivered=np.ceil(shop.forecast().quantiles[LEVELS == 0.8][0]))
    assert shop.forecast().mean.mean() == pytest.approx(100, rel=0.15)


@pytest.mark.parametrize("periods", [0, 1, 3])
def test_too_little_history_leaves_the_model_as_it_is(name, periods):
    shop = Shop.open(MODELS[name], 2).trade_all([4] * periods)
    assert shop.model.refit(History(shop.past_periods, 2)) is shop.model


@pytest.mark.parametrize(
    "calendar",
    [
        Calendar("month"),
        Calendar("campaign", campaign_starts=(date(2024, 1, 1), date(2024, 1, 21))),
    ],
    ids=lambda calendar: calendar.kind,
)
def test_longer_periods_work_too(name, calendar):
    demands = np.random.default_rng(6).poisson(100, (30, 2))
    forecast = Shop.open(MODELS[name], 2, calendar).trade_all(demands).refit().forecast()
    assert_sound(forecast)
    assert forecast.mean == pytest.approx(100, rel=0.25)
