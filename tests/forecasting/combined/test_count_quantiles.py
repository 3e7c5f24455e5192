import numpy as np
import pytest
from scipy import stats

from shelfcast.forecasting.combined.count_quantiles import count_quantiles
from shelfcast.forecasting.protocol import LEVELS


@pytest.mark.parametrize(("mean", "variance"), [(0.3, 0.5), (4, 4.01), (12, 60), (900, 40_000)])
def test_count_quantiles_round_to_the_negative_binomials(mean, variance):
    exact = stats.nbinom(mean**2 / (variance - mean), mean / variance).ppf(LEVELS)
    smooth = count_quantiles(np.array([mean]), np.array([variance]))[:, 0]
    assert smooth == pytest.approx(exact, abs=0.5 + 0.02 * variance**0.5)
