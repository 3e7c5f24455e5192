"""The paper's pieces: similarity factors, outliers, the search for a network, and scenarios."""

import numpy as np
import pytest
from scipy.optimize import check_grad

from shelfcast.contracts.events import Analogue
from shelfcast.launch import neural_net
from shelfcast.launch.scenarios import scenarios, spread_of
from shelfcast.launch.similarity import similarity_factor


@pytest.mark.parametrize(
    ("method", "direction", "factor"),
    [
        ("multiplicative", "below", 0.1575),
        ("multiplicative", "above", 1.8425),
        ("additive", "below", 0.65),
        ("additive", "above", 1.35),
    ],
)
def test_the_papers_similarity_factors(method, direction, factor):
    analogue = Analogue(sku="a", scores=[5, 9, 7, 5], method=method, direction=direction)
    assert similarity_factor(analogue) == pytest.approx(factor)


def test_the_limit_on_hidden_units():
    assert neural_net.most_hidden(inputs=5, rows=100) == 13


def test_a_typing_error_is_an_outlier_and_a_promotion_is_not():
    demand = np.array([80, 100, 120, 90, 110, 130, 70, 250, 10_000])
    assert demand[~neural_net.usual(demand)].tolist() == [10_000]


def test_the_gradient_is_that_of_the_loss():
    random = np.random.default_rng(0)
    weights, lesson = random.normal(size=16), (random.normal(size=(20, 3)), random.normal(size=20))
    gap = check_grad(
        lambda w: neural_net._loss(w, *lesson)[0],
        lambda w: neural_net._loss(w, *lesson)[1],
        weights,
    )
    assert gap < 1e-4


def test_a_hump_needs_more_than_one_hidden_unit():
    months = np.tile(np.arange(1.0, 13), 8)[:, None]
    best = neural_net.best_network(months, 100 - 2 * (months[:, 0] - 7) ** 2)
    assert best.hidden > 1
    assert best.predict(np.array([[2.0], [7], [11]])) == pytest.approx([50, 100, 68], rel=0.1)


def test_no_network_passes_on_noise():
    random = np.random.default_rng(0)
    assert neural_net.best_network(random.normal(size=(60, 6)), random.poisson(50, 60)) is None


def test_scenarios_are_the_deciles_of_a_lognormal():
    cases = scenarios(0.5)
    assert [case.factor for case in cases] == [0.527, 1, 1.898]
    mean = sum(case.factor * case.probability for case in cases)
    assert mean == pytest.approx(np.exp(0.5**2 / 2), rel=0.01)


def test_analogues_that_disagree_widen_the_scenarios():
    assert spread_of("line-extension", [10, 10]) == 0.6
    assert spread_of("line-extension", [10, 40]) == pytest.approx(1.149, abs=0.001)
