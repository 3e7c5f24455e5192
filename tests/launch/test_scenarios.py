import numpy as np
import pytest

from shelfcast.launch.scenarios import scenarios, spread_of


def test_scenarios_are_the_deciles_of_a_lognormal():
    outcomes = scenarios(0.5)
    assert [outcome.factor for outcome in outcomes] == [0.527, 1, 1.898]
    mean = sum(outcome.factor * outcome.probability for outcome in outcomes)
    assert mean == pytest.approx(np.exp(0.5**2 / 2), rel=0.01)


def test_analogues_that_disagree_widen_the_scenarios():
    assert spread_of("line-extension", [10, 10]) == 0.6
    assert spread_of("line-extension", [10, 40]) == pytest.approx(1.149, abs=0.001)
