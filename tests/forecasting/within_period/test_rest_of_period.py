import numpy as np
import pytest

from shelfcast.forecasting.within_period.rest_of_period import SeenPart


def rest(sold, share, mean, variance, dispersion=1.0, sale_point=None):
    sold, share, mean, variance, dispersion = (
        np.broadcast_to(np.array(each, float), len(sold))
        for each in (sold, share, mean, variance, dispersion)
    )
    places = np.array(sale_point or [0] * len(sold))
    return SeenPart(places, sold, share, dispersion).rest(mean, variance)


def test_a_lone_series_is_updated_about_as_a_gamma_prior_is_by_a_poisson_count():
    # With a day's unevenness, 100 units vary as 50 sales of 2 do. The other 400 of the variance
    # make their rate a gamma of shape 25 and rate 1/2. With 40 sales in half the day it has the
    # shape 65 and the rate 1, so the other half has 32.5 sales.
    mean, variance = rest([80], 0.5, 100, 600)
    assert mean == pytest.approx([65], rel=0.02)
    assert variance == pytest.approx([2**2 * (32.5 + 65 / 4)], rel=0.1)


def test_even_a_very_large_morning_leaves_some_doubt_about_the_afternoon():
    mean, variance = rest([50_000], 0.5, 100_000, 20_000**2)
    assert 0.1 < np.sqrt(variance) / mean < 0.2


def test_before_the_day_it_is_the_forecast_and_after_it_nothing():
    assert np.ravel(rest([0], 0, 100, 500)) == pytest.approx([100, 500])
    assert np.ravel(rest([130], 1, 100, 500)) == pytest.approx([0, 0])


def test_units_that_go_many_at_a_time_say_less():
    alone, _ = rest([80], 0.5, 100, 900)
    by_the_half_dozen, _ = rest([80], 0.5, 100, 900, dispersion=6)
    assert 50 < by_the_half_dozen < alone - 10


def test_a_busy_morning_raises_the_other_skus_of_that_sale_point_alone():
    sold = [160, np.nan, np.nan]
    mean, _ = rest(sold, 0.5, [200, 20, 20], [3000, 48, 48], sale_point=[0, 0, 1])
    # The shop's factor has a prior precision of 1 / 0.03, and 60% more sales one of 100 / 6.
    assert mean[1:] == pytest.approx([12, 10])
