import numpy as np
import pytest
from scipy.optimize import check_grad

from shelfcast.launch import neural_net


def test_the_limit_on_hidden_units():
    assert neural_net.most_hidden(inputs=5, rows=100) == 13


def test_a_typing_error_is_an_outlier_and_a_promotion_is_not():
    demand = np.array([80, 100, 120, 90, 110, 130, 70, 250, 10_000])
    assert demand[~neural_net.within_fences(demand)].tolist() == [10_000]


def test_the_gradient_is_that_of_the_loss():
    random = np.random.default_rng(0)
    weights = random.normal(size=16)
    inputs = random.normal(size=(20, 3))
    target = random.normal(size=20)
    gap = check_grad(
        lambda w: neural_net._loss(w, inputs, target)[0],
        lambda w: neural_net._loss(w, inputs, target)[1],
        weights,
    )
    assert gap < 1e-4


def test_a_hump_needs_more_than_one_hidden_unit():
    months = np.tile(np.arange(1.0, 13), 8)[:, None]
    best = neural_net.best_neural_net(months, 100 - 2 * (months[:, 0] - 7) ** 2)
    assert best.hidden > 1
    assert best.predict(np.array([[2.0], [7], [11]])) == pytest.approx([50, 100, 68], rel=0.1)


def test_no_net_passes_on_noise():
    random = np.random.default_rng(0)
    assert neural_net.best_neural_net(random.normal(size=(60, 6)), random.poisson(50, 60)) is None
