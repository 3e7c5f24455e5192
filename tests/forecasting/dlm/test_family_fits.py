"""The filters and the families' fits, as another model uses them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from forecasting.simulated_shop import DAYS, WEEK_SHAPE, Shop, plan_for, shipped
from shelfcast.arrays import Labels
from shelfcast.forecasting.dlm import Dlm, filters
from shelfcast.forecasting.dlm.family_fits import FamilyFits
from shelfcast.forecasting.history_table import HistoryTable

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SIZES = np.array([1000, 3000, 500, 5000])
FAMILIES = ["bread", "bread", "milk", "milk"]


@cache
def shop() -> Shop:
    """Ten weeks in which an offer doubles the demand for bread, and leaves that for milk."""
    shop = Shop.open(Dlm, len(SIZES))
    random = np.random.default_rng(0)
    for day in range(70):
        offer = random.random(len(SIZES)) < 0.2
        means = SIZES * WEEK_SHAPE[day % 7] * (1 + offer * [1, 1, 0, 0])
        shop.trade(random.poisson(means), family=FAMILIES, promotion=np.where(offer, "a", "none"))
    return shop


@cache
def fits() -> FamilyFits:
    return FamilyFits.fit(HistoryTable.of(shop().past_periods), DAYS)


@cache
def blocks() -> list[np.ndarray]:
    """The block before each period, and after the last."""
    found = [filters.start(DAYS, len(SIZES))]
    for past in shop().past_periods:
        found.append(filters.after(found[-1], DAYS, past.plan, np.log1p(past.outcome.demand)))
    return found


def log_means(fits, block, plan) -> np.ndarray:
    return np.array(fits.log_means(block, DAYS, plan, np.array([plan.period])))


def test_both_figures_find_each_familys_effects():
    plan = shop().plan(family=FAMILIES, promotion="a")
    for figure in log_means(fits(), blocks()[-1], plan):
        assert np.expm1(figure) == pytest.approx(0.8 * SIZES * [2, 2, 1, 1], rel=0.06)


def test_stored_fits_give_the_same_bits():
    plan = shop().plan(family=FAMILIES, promotion="a")
    again = FamilyFits.restored(shipped(fits().stored()))
    assert np.array_equal(*(log_means(each, blocks()[-1], plan) for each in (fits(), again)))


@pytest.mark.parametrize("fitted", [False, True])
def test_many_periods_at_once_give_what_each_gives_alone(fitted):
    chosen = fits() if fitted else FamilyFits()
    periods = list(shop().past_periods)
    moved = Labels.of(["milk", "bread", "milk", "new"])
    periods[30] = replace(periods[30], plan=replace(periods[30].plan, family=moved))
    table = HistoryTable.of(periods)
    joined = np.hstack(blocks()[:-1]).astype(np.float32)
    together = chosen.log_means(joined, DAYS, table.plan, table.period)
    alone = [log_means(chosen, b, past.plan) for b, past in zip(blocks(), periods, strict=False)]
    assert np.array(together) == pytest.approx(np.hstack(alone), abs=1e-4)


def test_an_item_that_the_fit_does_not_know_has_the_dlms_figure_twice():
    plan = shop().plan(family=FAMILIES, sku=["new", "sku-1", "sku-2", "sku-3"])
    alone, with_dlm = log_means(fits(), blocks()[-1], plan)
    assert (alone == with_dlm).tolist() == [True, False, False, False]
    assert np.expm1(alone[0]) == pytest.approx(800, rel=0.1)


def test_a_family_with_too_few_rows_has_no_fit():
    assert FamilyFits.fit(HistoryTable.of(shop().past_periods[:5]), DAYS).stored() == {}


def test_odd_prices_and_drivers_leave_the_block_and_the_figures_finite():
    odd = [0, -1, np.inf, np.nan]
    drivers = {"representatives": odd, "inflation": odd}
    plan = plan_for(shop().period, 4, family=FAMILIES, price=odd, full_price=1.0, drivers=drivers)
    block = filters.after(blocks()[-1], DAYS, plan, np.array([0, np.nan, 25, 1]))
    assert np.isfinite(block).all()
    assert np.isfinite(log_means(fits(), block, plan)).all()
