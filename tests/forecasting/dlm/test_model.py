"""Boada (2017): a regression per family, and a DLM on its residuals."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from forecasting.simulated_shop import DAYS, WEEKS, Shop, weekly_pattern
from shelfcast.forecasting.distribution import MEDIAN
from shelfcast.forecasting.dlm import Boada, Dlm
from shelfcast.forecasting.protocol import LEVELS

SEEN = np.array([True])
SIZES = np.array([2000, 3000, 5000, 8000, 4000, 2500])


@cache
def catalogue(delivered_share: float = np.inf) -> Shop:
    """Campaigns whose true effects are known. Exposure and the other size have none."""
    shop = Shop.open(Dlm, len(SIZES), WEEKS)
    random = np.random.default_rng(0)
    for week in range(80):
        offer, rival, shown, other = random.random((4, len(SIZES))) < 0.25
        inflation = 1.01**week
        representatives = random.normal(90_000, 5000)
        real_price = random.uniform(0.8, 1.2, len(SIZES))
        effect = 0.7 * offer - 0.3 * rival - 1.5 * np.log(real_price)
        effect += 2e-5 * (representatives - 90_000) + random.normal(0, 0.1, len(SIZES))
        shop.trade(
            SIZES * np.exp(effect),
            delivered=SIZES * delivered_share * random.uniform(0.7, 1.3, len(SIZES)),
            promotion=np.where(offer, "two for one", "none"),
            rival_promotion=np.where(rival, "two for one", "none"),
            exposure=np.where(shown, "cover", "none"),
            other_size_on_offer=other,
            price=real_price * inflation,
            drivers={"inflation": inflation, "representatives": representatives},
        )
    return shop.refit()


def lift(shop: Shop, **given) -> np.ndarray:
    return shop.forecast(**given).quantiles[MEDIAN] / shop.forecast().quantiles[MEDIAN]


def test_the_regression_finds_the_true_effects():
    shop = catalogue()
    coefficients = shop.model.diagnostics["families"]["bread"]["coefficients"]
    assert coefficients["real_price"]["value"] == pytest.approx(-1.5, abs=0.1)
    assert coefficients["representatives"]["value"] == pytest.approx(2e-5, rel=0.15)
    assert lift(shop, promotion="two for one") == pytest.approx(np.exp(0.7), rel=0.04)
    assert lift(shop, rival_promotion="two for one") == pytest.approx(np.exp(-0.3), rel=0.04)


def test_backward_elimination_drops_what_has_no_effect():
    report = catalogue().model.diagnostics["families"]["bread"]
    assert {"exposure", "other_size", "time"}.isdisjoint(report["coefficients"])
    assert all(term["p"] <= 0.05 for term in report["coefficients"].values())
    assert report["r2"] > 0.9
    assert 1.7 < report["durbin_watson_after"] < 2.6
    assert len(report["residuals_before"]) == len(report["residuals_after"]) <= 200


def test_sell_outs_do_not_flatten_the_promotion():
    shop = catalogue(delivered_share=1.6)
    assert np.mean([past.outcome.sold_out for past in shop.past_periods]) > 0.15
    assert lift(shop, promotion="two for one") == pytest.approx(np.exp(0.7), rel=0.07)


def test_a_new_fit_finds_the_level_that_it_would_have_had_all_along():
    shop = catalogue()
    level = np.zeros(len(SIZES))
    variance = np.full(len(SIZES), Dlm.form.first_variance)
    blank = shop.model.start(len(SIZES))
    for past in shop.past_periods:
        regression = np.log1p(shop.model.forecast(blank, past.plan).quantiles[MEDIAN])
        gain, variance = Dlm.form.step(variance, SEEN)
        level += gain * (np.log1p(past.outcome.demand) - regression - level)
    expected = np.log1p(replace(shop, state=blank).forecast().quantiles[MEDIAN]) + level
    assert np.log1p(shop.forecast().quantiles[MEDIAN]) == pytest.approx(expected, abs=1e-4)


def test_intervals_are_symmetric_in_logs_and_narrow_as_errors_shrink():
    shop = Shop.open(Dlm, 1, WEEKS).trade_all([8000, 13_000] * 5)
    low, middle, high = np.log1p(shop.forecast().quantiles[np.isin(LEVELS, [0.1, 0.5, 0.9]), 0])
    assert high - middle == pytest.approx(middle - low)
    later = np.log1p(shop.trade_all([10_000] * 40).forecast().quantiles[LEVELS == 0.9, 0])
    assert later - np.log(10_001) < (high - middle) / 2


def test_days_get_weekday_terms():
    shop = Shop.open(Dlm, 4).trade_all(weekly_pattern([300] * 4, 56)).refit()
    assert shop.forecast(ahead=6).mean / shop.forecast().mean == pytest.approx(2, rel=0.06)


def test_it_names_what_it_takes_as_neutral():
    shop = catalogue()
    assert shop.model.unknowns(shop.plan(promotion="bogof")) == [
        "driver 'representatives' is missing",
        "promotion 'bogof' is new",
    ]


def test_a_fit_that_is_no_better_is_not_taken():
    shop = catalogue()
    assert shop.model.refit(shop.history) is shop.model


def test_each_series_learns_its_own_weekdays_unless_the_form_is_the_published_one():
    demands = np.full((84, 2), 100.0)
    demands[5::7] = [300, 100 / 3]  # Saturdays
    own, published = (Shop.open(model, 2).trade_all(demands).refit() for model in (Dlm, Boada))
    assert own.forecast(ahead=6).mean == pytest.approx([300, 100 / 3], rel=0.15)
    assert own.forecast().mean == pytest.approx(100, rel=0.05)
    why = own.model.explain(own.state, own.plan(ahead=6))
    assert why.season[0] > 2 > 0.5 > why.season[1]
    saturday, monday = (published.forecast(ahead=ahead).quantiles[MEDIAN] for ahead in (6, 1))
    assert saturday / monday == pytest.approx(1, abs=0.02)


def test_a_new_series_has_its_familys_weekdays():
    shop = Shop.open(Dlm, 4).trade_all(weekly_pattern([300] * 4, 56)).refit()
    shop.state = shop.model.start(4)
    assert shop.forecast(ahead=6).mean / shop.forecast().mean == pytest.approx(2, rel=0.06)


def test_a_promotion_that_always_falls_on_friday_is_not_counted_twice():
    shop = Shop.open(Dlm, 2)
    for day in range(140):
        offer = np.array([day % 7 == 4, day % 5 == 0])
        shop.trade(100 * (1 + 2 * offer), promotion=np.where(offer, "deal", "none"))
    shop.refit()
    assert shop.forecast(ahead=5, promotion="deal").mean == pytest.approx(300, rel=0.12)
    assert shop.forecast(ahead=5).mean == pytest.approx(100, rel=0.12)


def format_1_state() -> np.ndarray:
    """One daily series that settled at 100, with errors of 0.2 in logarithms."""
    state = np.zeros((51, 1))
    state[:5, 0] = 2.7, 30, 30 * 0.2**2 / 13.7, 1, np.log(101)
    return state


@pytest.mark.parametrize("model", [Dlm, Boada])
def test_state_of_format_1_keeps_its_level_and_its_spread(model):
    shop = Shop.open(model, 1)
    shop.state = model(DAYS).upgraded(format_1_state(), 1)
    assert len(shop.state) == shop.model.width
    middle, high = np.log1p(shop.forecast().quantiles[np.isin(LEVELS, [0.5, 0.9]), 0])
    variance = (30 * 0.2**2 + 2 * 0.4**2 * 13.7 / 12) / 32
    assert (middle, high - middle) == pytest.approx((np.log(101), 1.281552 * variance**0.5))


def test_a_fit_that_was_stored_without_its_errors_gets_them_at_the_next_refit():
    shop = catalogue()
    fit = shop.model.parameters["families"]["bread"]
    old = Dlm(WEEKS, {"families": {"bread": {k: v for k, v in fit.items() if k != "errors"}}})
    assert old.refit(shop.history).parameters["families"]["bread"] == fit


@pytest.mark.parametrize(
    ("model", "weeks_of_growth", "carried_on"),
    [(Dlm, 80, True), (Dlm, 30, False), (Boada, 30, True)],
)
def test_a_trend_that_has_ended_is_carried_on_only_as_published(model, weeks_of_growth, carried_on):
    means = 500 * 1.02 ** np.minimum(np.arange(80), weeks_of_growth)
    demands = np.random.default_rng(0).poisson(means[:, None], (80, 3))
    shop = Shop.open(model, 3, WEEKS).trade_all(demands).refit()
    assert ("time" in shop.model.diagnostics["families"]["bread"]["coefficients"]) == carried_on


def test_as_published_a_new_product_moves_from_the_planners_guess_by_the_gain():
    published, default = (Shop.open(model, 1, WEEKS) for model in (Boada, Dlm))
    for shop in (published, default):
        shop.trade(64_000, expected_mean=1000.0)
    # The first gain is 2 / 12, and the sixth root of 64 is 2.
    assert published.forecast(expected_mean=1000.0).quantiles[MEDIAN] == pytest.approx(2000, abs=2)
    assert default.forecast(expected_mean=1000.0).quantiles[MEDIAN] == pytest.approx(64_000, abs=2)
