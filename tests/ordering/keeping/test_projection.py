"""The projected stock and need, beside what a plain simulation of the shelf gives."""

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.stats import poisson

from ordering.keeping.shelves import outlook_of, trade
from shelfcast.forecasting.distribution import MEDIAN
from shelfcast.ordering.keeping.least_cost import outcome_of
from shelfcast.ordering.keeping.projection import project

CDF = poisson(5).cdf(np.arange(40))
CERTAIN = 1.0 * (np.arange(40) >= 5)


def test_demand_that_finds_the_shelf_empty_is_not_owed():
    """Nothing is there for two periods, and then 8 arrive. Position less demand would be -7."""
    outlook = outlook_of(CERTAIN, 3, np.zeros((1, 1)), life=100)
    need = project(outlook, np.array([[0], [0], [8], [0]]), cover=1)
    assert need.stock == pytest.approx([3], abs=0.01)
    assert need.in_cover[MEDIAN] == pytest.approx([2], abs=0.01)


def test_what_expires_before_the_delivery_is_not_counted_on():
    outlook = outlook_of(CERTAIN, 1, np.array([[20.0], [2.0]]), life=3)
    assert project(outlook, np.zeros((2, 1)), cover=1).stock == pytest.approx([2], abs=0.01)


@pytest.mark.parametrize(
    ("life", "cover", "shelf", "on_its_way", "quantity"),
    [
        (3, 1, [4, 6], [5, 7], 5),
        (2, 1, [9], [6], 7),
        (5, 3, [0, 3, 9, 4], [0, 0, 12], 14),
        (2, 4, [3], [], 11),
        (8, 1, [0] * 6 + [10], [4], 30),
    ],
)
def test_an_orders_expected_outcome_is_that_of_a_simulation(
    life, cover, shelf, on_its_way, quantity
):
    random = np.random.default_rng(0)
    runs = 40_000
    shelves = np.repeat(np.array([*shelf, 0.0])[:, None], runs, axis=1)
    lost = np.zeros(runs)
    for units in on_its_way:
        shelves[-1] += units
        shelves, _, _ = trade(shelves, random.poisson(5, runs))
    shelves[-1] += quantity
    for period in range(life):
        shelves, short, wasted = trade(shelves, random.poisson(5, runs))
        lost += short * (period < cover)

    outlook = outlook_of(CDF, len(on_its_way), np.array(shelf, float)[:, None], life, cover)
    need = project(outlook, np.array([*on_its_way, 0])[:, None], cover)
    outcome = outcome_of(need, np.array([quantity]))
    assert outcome.sell_out_chance == pytest.approx([(lost > 0).mean()], abs=0.025)
    assert outcome.lost == pytest.approx([lost.mean()], abs=0.1)
    assert outcome.waste == pytest.approx([wasted.mean()], abs=0.1, rel=0.1)


def test_errors_that_go_together_widen_the_need():
    def width(correlation):
        outlook = outlook_of(CDF, 3, np.full((1, 1), 100.0), 1000, correlation=correlation)
        outlook = replace(outlook, expired=outlook.expired * 0)
        quantiles = project(outlook, np.zeros((4, 1)), cover=1).in_cover
        return quantiles[9, 0] - quantiles[1, 0]

    # The variance of four periods grows by a factor of 1 + 3 x the correlation.
    assert width(0.35) / width(0) == pytest.approx(2.05**0.5, rel=0.08)


def test_a_series_gets_the_same_bits_in_any_batch():
    random = np.random.default_rng(1)
    count = 700
    outlook = outlook_of(CDF, 2, random.integers(0, 6, (4, count)).astype(float), life=9)
    scale = random.lognormal(0, 1, count).astype(np.float32)
    outlook = replace(
        outlook,
        means=outlook.means * scale,
        quantiles=outlook.quantiles * scale,
        is_whole=random.integers(0, 2, count).astype(np.float32),
        correlation=random.random(count, np.float32) / 2,
    )
    on_its_way = random.integers(0, 9, (3, count))
    together = project(outlook, on_its_way, cover=1)
    for series in range(0, count, 23):
        alone = project(outlook.of_series([series]), on_its_way[:, [series]], cover=1)
        for name in ("stock", "by_period", "until_expiry"):
            assert np.array_equal(
                getattr(alone, name)[..., 0], getattr(together, name)[..., series]
            )
