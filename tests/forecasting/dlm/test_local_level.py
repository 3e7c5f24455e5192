"""The first-order DLM, against the values of Boada (2017)."""

import numpy as np
import pytest

from shelfcast.forecasting.dlm.local_level import LocalLevel

SEEN = np.array([True])


def test_the_variance_after_one_step():
    level = LocalLevel(np.zeros(1), np.ones(1)).learn(np.array([0.6]), SEEN)
    assert (level.variance[0], level.mean[0]) == pytest.approx((1.666667, 0.1), abs=1e-6)


def test_the_limits_of_gain_and_variances():
    level = LocalLevel(np.zeros(1), np.ones(1))
    for _ in range(100):
        level = level.learn(np.zeros(1), SEEN)
    limits = level.gain(SEEN)[0], level.variance[0], level.forecast_variance[0]
    assert limits == pytest.approx((0.27015621187164, 2.7015621187164, 13.701562118716), rel=1e-12)


def test_an_unseen_period_only_adds_uncertainty():
    level = LocalLevel(np.array([0.4]), np.array([2.0])).learn(np.array([np.nan]), ~SEEN)
    assert (level.mean[0], level.variance[0]) == (0.4, 3.0)
