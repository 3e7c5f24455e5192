"""Questions about a sale point's coming periods."""

import numpy as np
import pytest

from engine.planning import forecast_query
from kit import EngineBench


def test_a_total_over_periods_adds_means_and_not_quantiles():
    bench = EngineBench()
    random = np.random.default_rng(5)
    for offset in range(56):
        bench.sell([offset], bread=random.poisson(50))
    *days, total = forecast_query(bench, 55, 7).forecasts("bread").values()
    assert total["mean"] == pytest.approx(sum(d["mean"] for d in days), abs=0.01)
    assert total["mean"] < total["q90"] < sum(d["q90"] for d in days) - 10
