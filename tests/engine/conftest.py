"""A steady shop, for the tests of what plans and planners do to its forecasts."""

import pytest

from kit import EngineBench


@pytest.fixture
def bench():
    """It has sold 40 of bread and 10 of cake on each of the days 0 to 13."""
    bench = EngineBench(policy="median")
    bench.sell(range(14), bread=40, cake=10)
    return bench
