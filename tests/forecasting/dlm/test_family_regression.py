import numpy as np
import pytest

from shelfcast.forecasting.dlm.family_regression import index_number


def test_index_numbers_match_the_formula_in_the_thousands_and_stay_finite_at_zero():
    assert index_number(np.array([10_000.0]), 1000) == pytest.approx([100 / 3], abs=0.02)
    assert np.isfinite(index_number(np.array([0, 0.3]), 0)).all()
