import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.within_period.sale_times import NO_SALE, SaleTimes
from shelfcast.forecasting.within_period.sales_curve import SalesCurve, SkuRow

DAYS = Calendar("day")
HOURS = [(9, 1.5), (13, 3), (13, 1)]  # the mean and deviation of breakfast, bread and lunch


def times_of(lines, skus=2):
    column, second, units = map(np.array, zip(*lines, strict=True))
    return SaleTimes.of(DAYS, 1, column, second, units.astype(float), skus)


def test_times_are_summed_up_by_half_hour_and_by_sku_without_refunds():
    times = times_of([(0, 8 * 3600, 3), (0, 12 * 3600, 1), (0, 20 * 3600, -1)])
    assert np.flatnonzero(times.by_interval).tolist() == [16, 24]
    assert times.by_sku.T.tolist() == [[90, 17, 120], [NO_SALE] * 3]  # in tenths of an hour


@given(st.permutations([(n % 2, 30_000 + 1_111 * n, 0.1 * n) for n in range(9)]))
def test_the_order_of_the_lines_changes_no_bit(lines):
    ours, in_order = times_of(lines), times_of(sorted(lines))
    assert ours.by_interval.tobytes() == in_order.by_interval.tobytes()
    assert ours.by_sku.tolist() == in_order.by_sku.tolist()


def test_a_total_for_each_sku_has_no_real_times_however_it_is_stamped():
    totals = [(sku, 3600 * (8 + sku), 50) for sku in range(4)]
    assert not times_of(totals, 4).are_real
    assert times_of([*totals, (0, 3600 * 15, 1)], 4).are_real


def learned(sells_out_at=24, at_a_time=1):
    """Over 60 days. On every second one, the bread sells out."""
    random = np.random.default_rng(0)
    curve = SalesCurve.blank(DAYS, len(HOURS))
    for day in range(60):
        until = np.array([24, sells_out_at if day % 2 else 24, 24])
        lines = [
            (sku, int(3600 * hour), at_a_time)
            for sku, shape in enumerate(HOURS)
            for hour in random.normal(*shape, random.poisson(60))
            if 0 < hour < until[sku]
        ]
        sold = at_a_time * np.bincount([sku for sku, *_ in lines]).astype(float)
        curve = curve.after(day % 7, times_of(lines, len(HOURS)), sold, until / 24)
    return curve


@pytest.mark.parametrize("sells_out_at", [24, 13])
def test_each_sku_learns_its_own_share_by_noon_and_sell_outs_do_not_bend_it(sells_out_at):
    by_noon = learned(sells_out_at).sku_shares(0)[:24].sum(axis=0)
    assert by_noon == pytest.approx([norm.cdf(12, *shape) for shape in HOURS], abs=0.07)


@pytest.mark.parametrize("at_a_time", [1, 6])
def test_it_learns_how_many_units_go_at_a_time(at_a_time):
    curve = learned(at_a_time=at_a_time)
    assert curve.dispersion == pytest.approx(at_a_time, rel=0.3)
    assert curve.by_sku[SkuRow.DISPERSION].mean() == pytest.approx(at_a_time, rel=0.5)


def test_longer_hours_for_the_whole_shop_do_not_tilt_its_skus():
    """From day 70 it opens an hour earlier, and on every evening instead of every fourth."""
    random = np.random.default_rng(0)
    curve = SalesCurve.blank(DAYS, 2)
    for day in range(91):
        is_summer = day >= 70
        lines = [
            (sku, int(3600 * hour), 1)
            for sku in range(2)
            for hour in [*random.normal(10.5, 1.5, 200), *random.uniform(17, 19, 40)]
            if (7 if is_summer else 8) < hour < (19 if is_summer or day % 4 == 0 else 14)
        ]
        sold = np.bincount([sku for sku, *_ in lines]).astype(float)
        curve = curve.after(day % 7, times_of(lines), sold, np.ones(2))
    by_noon = curve.sku_shares(0)[:24].sum(axis=0)
    assert by_noon == pytest.approx([curve.shares(0)[:24].sum()] * 2, abs=0.02)
    assert curve.by_sku[SkuRow.DISPERSION].max() < 4
