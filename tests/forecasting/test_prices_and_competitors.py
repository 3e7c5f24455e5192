"""Inflation, a competitor's offer and representatives, on weekly demand whose mean is known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from forecasting.simulated_shop import WEEKS, Shop, plan_for, shipped
from shelfcast.forecasting.combined import Combined, online_weights
from shelfcast.forecasting.combined.refitting import is_worth_refitting
from shelfcast.forecasting.combined.series_state import PRICE, SeriesState
from shelfcast.forecasting.dlm import Dlm
from shelfcast.forecasting.history_table import HistoryTable
from shelfcast.forecasting.price_index import with_gaps_filled
from shelfcast.forecasting.protocol import Outcome, TrainingPeriod

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
each_model = pytest.mark.parametrize("model", [Combined, Dlm])
SIZES = np.tile([100.0, 200, 400, 800], 3)
ELASTICITY = -1.5
UNDER_RIVAL = 0.7
HISTORY = 70  # weeks
LAST_INDEX = 100 * 1.01 ** (HISTORY - 1)


def demand_of(mean, random):
    return random.poisson(mean * random.gamma(200, 1 / 200, len(SIZES)))


def at_index(index, real_price=1.0):
    return {"price": real_price * index / 50, "drivers": {"inflation": index}}


@cache
def priced(model, first_week_with_index=0, weekly_rise=1.01) -> Shop:
    """Prices that follow an index of 100 at the start, with real changes on top."""
    shop = Shop.open(model, len(SIZES), WEEKS)
    random = np.random.default_rng(0)
    for week in range(HISTORY):
        real_price = random.choice([0.8, 1, 1, 1.25], len(SIZES))
        given = at_index(100 * weekly_rise**week, real_price)
        if week < first_week_with_index:
            del given["drivers"]
        shop.trade(demand_of(SIZES * real_price**ELASTICITY, random), **given)
    return shop.refit()


def over_truth(shop, **given) -> float:
    return (shop.forecast(**given).mean / SIZES).mean()


@each_model
def test_prices_that_rise_with_inflation_do_not_lower_demand_but_a_real_rise_does(model):
    shop = priced(model).copy()
    random = np.random.default_rng(1)
    for index in LAST_INDEX * 1.2 ** np.arange(1, 7):
        assert over_truth(shop, **at_index(index)) == pytest.approx(1, abs=0.05)
        dearer = over_truth(shop, **at_index(index, 1.25))
        assert dearer == pytest.approx(1.25**ELASTICITY, abs=0.05)
        shop.trade(demand_of(SIZES, random), **at_index(index))


@each_model
def test_a_price_that_stands_still_under_inflation_raises_demand(model):
    given = at_index(1.25 * LAST_INDEX, real_price=0.8)
    assert over_truth(priced(model), **given) == pytest.approx(0.8**ELASTICITY, rel=0.06)


@each_model
def test_a_period_without_an_index_has_the_latest_one(model):
    shop = priced(model).copy()
    stated = shop.copy()
    for _ in range(3):
        expected = stated.trade(SIZES, **at_index(LAST_INDEX)).mean
        assert shop.trade(SIZES, price=LAST_INDEX / 50).mean == pytest.approx(expected, rel=1e-5)


@each_model
def test_an_index_that_begins_is_no_change_of_price(model):
    shop = priced(model, HISTORY, 1.0).copy()
    assert shop.forecast(**at_index(100)).mean == pytest.approx(shop.forecast(price=2.0).mean)
    for index in (100, 110, 121):
        assert over_truth(shop, **at_index(index)) == pytest.approx(1, abs=0.07)
        shop.trade(SIZES, **at_index(index))
    shop.refit()
    assert over_truth(shop, **at_index(133, 1.25)) == pytest.approx(1.25**ELASTICITY, abs=0.05)


@each_model
def test_state_and_fits_stored_without_their_index_go_on(model):
    shop = priced(model).copy()
    index_row = -1 - online_weights.WIDTH if model is Combined else -1
    assert shop.state[index_row] == pytest.approx(LAST_INDEX)
    old = replace(
        shop.copy(),
        model=model(WEEKS, without_index(shop.model.parameters)),
        state=shop.model.upgraded(np.delete(shop.state, index_row, axis=0), 2),
    )
    for index in (LAST_INDEX, 1.2 * LAST_INDEX):
        expected = shop.trade(SIZES, **at_index(index)).mean
        assert old.trade(SIZES, **at_index(index)).mean == pytest.approx(expected, rel=1e-4)


def without_index(stored):
    if not isinstance(stored, dict):
        return stored
    return {key: without_index(value) for key, value in stored.items() if key != "price_index"}


def test_a_fit_that_read_inflation_beside_nominal_prices_is_due_for_a_refit():
    shop = priced(Combined)
    assert not is_worth_refitting(shop.history, WEEKS, shop.model.parameters)
    earlier = shipped(shop.model.parameters)
    earlier["fit"]["words"]["drivers"]["inflation"] = [140.0, 90.0]
    assert is_worth_refitting(shop.history, WEEKS, earlier)


def test_past_prices_are_restated_in_the_latest_money():
    shop = Shop.open(Combined, 1, WEEKS)
    for price, index in [(2.0, np.nan), (2.0, 100), (np.nan, 150), (3.0, 0), (4.0, 200)]:
        shop.trade(10, price=price, drivers={"inflation": index})
    assert np.exp(SeriesState.of(shop.state, WEEKS).averages[PRICE]) == pytest.approx(4)


def test_inflation_alone_is_no_reason_and_no_change():
    shop = priced(Combined)
    now, later = (shop.plan(**at_index(rise * LAST_INDEX)) for rise in (1, 1.2))
    why_now, why_later = (shop.model.explain(shop.state, plan) for plan in (now, later))
    assert why_later.price == pytest.approx(why_now.price)
    assert why_later.drivers == pytest.approx(1)
    assert not shop.model.expects_change(shop.state, later).any()
    assert shop.model.unknowns(later) == []


def test_only_a_new_price_is_a_change_that_the_model_expects():
    shop = Shop.open(Combined, 2, WEEKS)
    shop.trade(10, price=2.5)
    changes = shop.model.expects_change(shop.state, shop.plan(price=[2.5, 3.0]))
    assert changes.tolist() == [False, True]


def test_each_sale_point_fills_the_gaps_in_its_own_index():
    nan = np.nan
    indices = [[nan, 5, nan], [100, nan, nan], [nan, 6, nan], [120, -1, nan]]
    outcome = Outcome(np.ones(3), np.zeros(3, bool))
    periods = [
        TrainingPeriod(
            np.arange(3),
            plan_for(week, 3, sale_point=["a", "b", "c"], drivers={"inflation": index}),
            outcome,
        )
        for week, index in enumerate(indices)
    ]
    filled = with_gaps_filled(HistoryTable.of(periods)).plan.drivers["inflation"].reshape(4, 3)
    assert filled.T.tolist() == [[100, 100, 100, 120], [5, 5, 6, 6], [120] * 4]


def test_the_default_model_learns_a_competitors_offer_that_lasts_for_weeks():
    shop = Shop.open(Combined, len(SIZES), WEEKS)
    random = np.random.default_rng(0)
    rival = np.zeros(len(SIZES), bool)
    for _ in range(HISTORY):
        rival ^= random.random(len(SIZES)) < np.where(rival, 0.2, 0.08)
        labels = np.where(rival, "deal", "none")
        shop.trade(demand_of(SIZES * UNDER_RIVAL**rival, random), rival_promotion=labels)
    shop.refit().trade_all([SIZES] * 12)
    for _ in range(6):
        assert over_truth(shop, rival_promotion="deal") == pytest.approx(UNDER_RIVAL, abs=0.04)
        assert over_truth(shop) == pytest.approx(1, abs=0.06)
        shop.trade(SIZES * UNDER_RIVAL, rival_promotion="deal")


def test_the_default_model_learns_that_demand_follows_the_representatives():
    shop = Shop.open(Combined, len(SIZES), WEEKS)
    random = np.random.default_rng(0)
    for count in random.normal(93_000, 9000, HISTORY):
        shop.trade(demand_of(SIZES * count / 93_000, random), drivers={"representatives": count})
    shop.refit()
    for share in (0.85, 1, 1.15):
        found = over_truth(shop, drivers={"representatives": share * 93_000})
        assert found == pytest.approx(share, abs=0.04)
