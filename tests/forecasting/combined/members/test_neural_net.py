"""The bound on how far the networks move the median."""

from types import SimpleNamespace

import numpy as np
import pytest

from shelfcast.forecasting.combined.members.neural_net import NeuralNet
from shelfcast.forecasting.combined.training.sample import FOLDS
from shelfcast.forecasting.distribution import MEDIAN, SCORES

ROWS = 8000
FAR_OUTSIDE = np.array([[-50.0, 50.0]])


def fitted(effect):
    """Networks for a regression that is off by `effect` deviations per unit of a feature."""
    random = np.random.default_rng(0)
    feature = random.choice([-1.0, 1.0], ROWS)
    demand = effect * feature + random.normal(size=ROWS)
    period = np.arange(ROWS) // 100
    sample = SimpleNamespace(
        inputs=SimpleNamespace(period=period),
        demand=demand,
        weight=np.ones(ROWS),
        fold=period % FOLDS,
        distinct_rows=ROWS,
    )
    errors = demand - SCORES[:, None]
    return NeuralNet.fit(sample, feature[None], errors, np.ones(ROWS), start=None)


@pytest.fixture(scope="module")
def network():
    return fitted(effect=0.3)[0]


def without_bound(network):
    return NeuralNet.restored(
        {key: network.stored()[key] for key in ("centre", "scale", "weights")}
    )


def test_a_feature_far_outside_its_past_moves_the_median_by_half_a_deviation(network):
    assert network.correct(FAR_OUTSIDE)[MEDIAN] == pytest.approx([-0.5, 0.5])


def test_a_fit_that_was_stored_without_a_bound_has_none(network):
    assert (np.abs(without_bound(network).correct(FAR_OUTSIDE)[MEDIAN]) > 4).all()


def test_the_bound_keeps_the_gaps_between_quantiles(network):
    gaps = np.diff(without_bound(network).correct(FAR_OUTSIDE), axis=0)
    assert np.diff(network.correct(FAR_OUTSIDE), axis=0) == pytest.approx(gaps)


def test_a_shift_within_the_bound_is_left_as_it_is(network):
    usual = np.array([[-1.0, 1.0]])
    assert np.array_equal(network.correct(usual), without_bound(network).correct(usual))


def test_the_bound_is_stored(network):
    restored = NeuralNet.restored(network.stored())
    assert np.array_equal(restored.correct(FAR_OUTSIDE), network.correct(FAR_OUTSIDE))


def test_the_bound_widens_for_a_large_effect_that_holds_out_of_sample():
    network, held_out = fitted(effect=1.5)
    assert network.bound == 2
    assert np.abs(held_out[MEDIAN]).mean() == pytest.approx(1.5, abs=0.15)
