import numpy as np
import pytest

from forecasting.simulated_shop import WEEKS, Shop
from shelfcast.forecasting.distribution import MEDIAN
from shelfcast.forecasting.dlm import Boada, Dlm
from shelfcast.forecasting.dlm.family_regression import index_number


def test_index_numbers_match_the_formula_in_the_thousands_and_stay_finite_at_zero():
    assert index_number(np.array([10_000.0]), 1000) == pytest.approx([100 / 3], abs=0.02)
    assert np.isfinite(index_number(np.array([0, 0.3]), 0)).all()


def fitted(model, kind: str, demands: list[tuple[str, float]]) -> Shop:
    """One series that goes through these labels and demands ten times."""
    shop = Shop.open(model, 1, WEEKS)
    for label, demand in demands * 10:
        shop.trade(demand, **{kind: label})
    return shop.refit()


def report_of(shop: Shop) -> dict:
    return shop.model.diagnostics["families"]["bread"]


@pytest.mark.parametrize("model", [Dlm, Boada])
def test_reported_index_numbers_are_in_the_papers_unit_against_no_offer(model):
    demands = [("none", 10), ("deal", 100), ("deal", 100), ("flop", 0)]
    report = report_of(fitted(model, "promotion", demands))
    assert report["indices"]["promotion"] == pytest.approx({"none": 0, "deal": 100, "flop": None})
    base = {"level": "none", "mean": 10, "plus_one": False}
    assert report["index_bases"]["promotion"] == pytest.approx(base)


def test_a_base_level_that_is_too_small_for_ln_gets_one_added():
    report = report_of(fitted(Boada, "promotion", [("none", 1), ("deal", 7)]))
    assert report["indices"]["promotion"]["deal"] == pytest.approx(200)  # ln 8 = 3 ln 2
    assert report["index_bases"]["promotion"]["plus_one"]


def test_the_base_level_of_exposure_is_the_commonest_and_a_new_one_counts_as_that():
    demands = [("one page", 1000), ("spread", 10_000), ("one page", 1000), ("none", 100)]
    shop = fitted(Boada, "exposure", demands)
    expected = {"one page": 0, "spread": 100 / 3, "none": -100 / 3}
    assert report_of(shop)["indices"]["exposure"] == pytest.approx(expected)
    for label, demand in [*demands, ("cover", 1000)]:
        assert shop.forecast(exposure=label).quantiles[MEDIAN] == pytest.approx(demand, rel=1e-3)
