from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from shelfcast.forecasting.distribution import SCORES
from shelfcast.ordering.allocation import allocate
from shelfcast.ordering.bounds import Bounds


def bounds(count, pack=1, subscribers=0, minimum=0, maximum=np.inf, ceiling=1000, stock=0):
    limits = (pack, stock, subscribers, minimum, maximum, ceiling)
    return Bounds.of(
        *(np.broadcast_to(x, count).astype(float) for x in limits), np.ones(count, bool)
    )


def normal(means, spreads):
    return np.array(means, float) + np.array(spreads, float) * SCORES[:, None]


def test_short_supply_goes_where_it_is_surest_to_sell():
    # Both stand two standard deviations under their mean.
    assert allocate(130, normal([100, 100], [5, 30]), bounds(2)).tolist() == [90, 40]


def test_subscribers_come_first_and_minimums_next():
    demand = normal([100, 1, 1], [5, 1, 1])
    limits = bounds(3, subscribers=[0, 4, 0], minimum=[0, 0, 3])
    assert allocate(4, demand, limits).tolist() == [0, 4, 0]
    assert allocate(6, demand, limits).tolist() == [0, 4, 2]
    assert allocate(10, demand, limits).tolist() == [3, 4, 3]


def test_sale_points_with_no_forecast_at_all_share_evenly():
    assert sorted(allocate(7, np.zeros((len(SCORES), 3)), bounds(3))) == [2, 2, 3]


SALE_POINT = st.tuples(st.floats(0, 300), st.floats(0, 50), st.integers(0, 9), st.integers(0, 400))


@given(st.lists(SALE_POINT, min_size=1, max_size=30), st.integers(1, 12), st.floats(0, 9000))
def test_allocation_conserves_units(sale_points, pack, supply):
    means, spreads, minimum, maximum = np.array(sale_points).T
    limits = bounds(len(means), pack, minimum=minimum, maximum=maximum)
    units = allocate(supply, normal(means, spreads).clip(0), limits)
    assert units.sum() == pack * min(np.floor(supply / pack + 1e-9), limits.most.sum())
    assert (units % pack == 0).all()
    assert ((units >= 0) & (units <= pack * limits.most)).all()
    if supply >= pack * limits.least.sum():
        assert (units >= minimum).all()


SMALL = st.tuples(st.floats(2, 9), st.floats(2, 4), st.integers(0, 2), st.integers(0, 2))


@given(st.lists(SMALL, min_size=2, max_size=3), st.integers(1, 3), st.integers(0, 14))
def test_allocation_is_as_good_as_brute_force(sale_points, pack, spare):
    means, spreads, minimum, stock = np.array(sale_points).T
    limits = bounds(len(means), pack, minimum=minimum, maximum=9, stock=stock)
    packs = min(limits.least.sum() + spare // pack, limits.most.sum())
    middles = stock[:, None] + pack * (np.arange(9) + 0.5)
    chance = norm.sf(middles, means[:, None], spreads[:, None])
    sold = np.hstack([np.zeros((len(means), 1)), chance.cumsum(axis=1)])

    def packs_sold(choice):
        return sum(sold[place, int(count)] for place, count in enumerate(choice))

    choices = product(
        *(range(int(a), int(b) + 1) for a, b in zip(limits.least, limits.most, strict=True))
    )
    best = max(packs_sold(choice) for choice in choices if sum(choice) == packs)
    ours = allocate(packs * pack, normal(means, spreads), limits) / pack
    # Outside the forecast's levels, chances are not told apart.
    inside = (chance[:, : int(limits.most.max())] < 0.98).all() and (
        chance[ours > 0, 0] > 0.005
    ).all()
    assert packs_sold(ours) == pytest.approx(best, abs=1e-5 if inside else 0.02)
