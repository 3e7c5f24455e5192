"""The first-order DLM, against the values of Boada (2017)."""

import numpy as np
import pytest

from forecasting.simulated_shop import WEEKS, plan_for
from shelfcast.forecasting.dlm import filters
from shelfcast.forecasting.dlm.local_level import PUBLISHED

SEEN = np.array([True])


def filtered(values) -> filters.FilterRows:
    block = filters.start(WEEKS, 1, form=PUBLISHED)
    for period, value in enumerate(values):
        block = filters.after(block, WEEKS, plan_for(period, 1), np.array([value]), PUBLISHED)
    return filters.FilterRows.of(block, WEEKS)


def test_the_variance_after_one_step():
    rows = filtered([0.6])
    assert (rows.variance[0], rows.log_demand[0]) == pytest.approx((1.666667, 0.1), abs=1e-6)


def test_the_limits_of_gain_and_variances():
    variance = filtered(np.zeros(100)).variance
    gain = PUBLISHED.step(variance, SEEN)[0]
    limits = gain[0], variance[0], PUBLISHED.forecast_variance(variance)[0]
    assert limits == pytest.approx((0.27015621187164, 2.7015621187164, 13.701562118716), rel=1e-12)
    assert PUBLISHED.steady_forecast_variance == pytest.approx(limits[2], rel=1e-12)


def test_an_unseen_period_only_adds_uncertainty():
    rows = filtered([0.6, np.nan])
    assert (rows.variance[0], rows.log_demand[0]) == pytest.approx((2.666667, 0.1), abs=1e-6)
