import numpy as np
import pytest

from forecasting.simulated_shop import WEEKS, Shop
from shelfcast.forecasting.dlm import Boada, residuals


def test_the_histogram_has_zero_in_the_middle_and_counts_every_residual():
    values = np.array([-0.9, -0.4, -0.2, -0.1, 0, 0.1, 0.2, 0.25, 0.6])
    found = residuals.histogram(values, residuals.bin_edges(values, values / 2))
    assert found == {"edges": [-0.9, -0.3, 0.3, 0.9], "counts": [2, 6, 1]}


def test_the_normal_plot_has_the_scores_of_the_normal_table():
    found = residuals.normal_plot(np.array([2.0, -1, 0, 1, -2]))
    assert found["scores"] == [-1.282, -0.524, 0, 0.524, 1.282]
    assert found["residuals"] == [-2, -1, 0, 1, 2]
    assert (found["mean"], found["deviation"]) == pytest.approx((0, 2.5**0.5), abs=1e-4)


def test_the_normal_plot_of_many_residuals_keeps_both_extremes():
    values = np.random.default_rng(0).normal(0, 1, 5000)
    shown = residuals.normal_plot(values)["residuals"]
    assert len(shown) <= 60
    assert (shown[0], shown[-1]) == pytest.approx((values.min(), values.max()), abs=1e-3)


def test_the_report_shows_the_true_noise_and_what_the_dlm_adds_to_it():
    demands = [1000, 4000] * np.exp(np.random.default_rng(0).normal(0, 0.2, (200, 2)))
    shop = Shop.open(Boada, 2, WEEKS).trade_all(demands).refit()
    report = shop.model.diagnostics["families"]["bread"]
    assert report["residual_standard_error"] == pytest.approx(0.2, rel=0.05)
    assert report["degrees_of_freedom"] == 398
    # A filter with gain A on pure noise multiplies the variance by 2 / (2 - A).
    growth = 2 / (2 - 0.27016)
    assert (1 - report["r2_after"]) / (1 - report["r2"]) == pytest.approx(growth, abs=0.05)
    for stage, deviation in (("before", 0.2), ("after", 0.2 * growth**0.5)):
        assert sum(report[f"histogram_{stage}"]["counts"]) == 400
        plot = report[f"normal_plot_{stage}"]
        slope = np.polyfit(plot["scores"], plot["residuals"], 1)[0]
        assert slope == pytest.approx(deviation, rel=0.1)
    assert np.exp(np.unique(report["fitted_before"])) == pytest.approx([1000, 4000], rel=0.04)
