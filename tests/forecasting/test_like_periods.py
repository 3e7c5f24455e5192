"""Sabiri, Riane and Semma (2015): the median of like periods, and MA x Se."""

import numpy as np
import pytest

from forecasting.simulated_shop import DAYS, MONDAY, WEEKS
from shelfcast.forecasting import like_periods
from shelfcast.forecasting.nan_math import nanmedian

NAN = np.nan


def table_of(weeks):
    block = like_periods.start(DAYS, 6, 1)
    for period, sold in enumerate(np.ravel(weeks), DAYS.period(MONDAY)):
        block = like_periods.push(block, DAYS, period, np.array([sold], float))
    return like_periods.table(block, DAYS)


def test_the_table_keeps_the_newest_and_skips_what_is_unknown():
    block = like_periods.start(WEEKS, 2, 2)
    for period, values in enumerate([[1, 10], [2, NAN], [3, NAN]]):
        block = like_periods.push(block, WEEKS, period, np.array(values))
    np.testing.assert_array_equal(like_periods.table(block, WEEKS), [[[3, 10], [2, NAN]]])


@pytest.mark.filterwarnings("error")
def test_the_median_of_even_odd_and_empty_columns():
    values = np.array([[20, 24, 22, 30, 18, 26], [5, NAN, 1, NAN, 9, NAN], [NAN] * 6]).T
    np.testing.assert_array_equal(nanmedian(values), [23, 5, NAN])


def test_the_seasonal_index_averages_each_weeks_shares_over_delivery_days():
    # Means of 20 and 40 a day, of which Monday takes 0.5 and 1.0: MA = 30, Se = 0.75.
    table = table_of([[10, 20, 30, *[NAN] * 4], [40, 20, 60, *[NAN] * 4]])
    assert like_periods.seasonal_level(table, 0) == pytest.approx([22.5])
    assert sum(like_periods.seasonal_index(table, slot) for slot in range(3)) == pytest.approx([3])


def test_a_week_without_sales_has_no_shares():
    table = table_of([[0] * 7, [14, 0, 0, 0, 0, 0, 0]])
    assert like_periods.seasonal_level(table, 0) == pytest.approx([7])
