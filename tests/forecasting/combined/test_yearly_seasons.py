"""The default model on simulated years, whose peaks and seasons are known."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest
from dateutil.easter import easter

import shelfcast
from forecasting.simulated_shop import DAYS, WEEKS, Shop, plan_for
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined import Combined
from shelfcast.forecasting.combined.yearly.estimation import estimate_seasons
from shelfcast.forecasting.history_table import HistoryTable
from shelfcast.forecasting.protocol import Outcome, TrainingPeriod

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
MONTHS = Calendar("month")


def factors(means_on, first, stop, calendar=DAYS):
    """The estimated factors of each series by date, from Poisson demand between two dates."""
    random = np.random.default_rng(0)
    periods = []
    for period in range(calendar.period(first), calendar.period(stop)):
        days = [calendar.start(period) + timedelta(n) for n in range(calendar.days(period))]
        demand = random.poisson(np.sum([means_on(day) for day in days], axis=0)).astype(float)
        plan = plan_for(period, len(demand))
        periods.append(TrainingPeriod(np.arange(len(plan)), plan, Outcome(demand, demand < 0)))
    seasons = estimate_seasons(HistoryTable.of(periods), calendar)
    return lambda day: seasons.factors(seasons.groups.of(plan), np.array([calendar.period(day)]))


def second_sunday_in_may(year):
    return next(day for n in range(8, 15) if (day := date(year, 5, n)).weekday() == 6)


@pytest.mark.parametrize(
    "feast",
    [
        lambda year: date(year, 2, 14),
        lambda year: easter(year) - timedelta(1),
        lambda year: easter(year) - timedelta(47),
        second_sunday_in_may,
    ],
    ids=["a date", "Easter Saturday", "Shrove Tuesday", "a weekday of a month"],
)
def test_a_feast_comes_back_on_its_own_day_and_on_no_other(feast):
    factor = factors(
        lambda day: np.full(3, 40 * (1 + 2 * (day == feast(day.year)))),
        date(2022, 1, 1),
        date(2025, 1, 1),
    )
    assert factor(feast(2025)) == pytest.approx(3, rel=0.15)
    others = {date(2025, 1, 1) + timedelta(n) for n in range(365)} - {feast(2025)}
    assert np.array([factor(day) for day in others]) == pytest.approx(1, abs=0.2)


def test_one_earlier_christmas_is_enough_with_the_days_before_and_after():
    lifts = {22: 1.5, 23: 2.5, 24: 4, 27: 0.5}
    factor = factors(
        lambda day: np.full(6, 50 * lifts.get(day.day, 1) if day.month == 12 else 50),
        date(2023, 11, 1),
        date(2024, 12, 1),
    )
    found = {day: factor(date(2024, 12, day)).mean() for day in lifts}
    assert found == pytest.approx(lifts, rel=0.2)


@pytest.mark.parametrize("first", [date(2022, 1, 1), date(2024, 3, 1)], ids=["of three", "of one"])
def test_a_spike_in_one_year_is_not_repeated(first):
    factor = factors(
        lambda day: np.array([600 if day == date(2024, 6, 10) else 30, 20]), first, date(2025, 6, 1)
    )
    assert factor(date(2025, 6, 10)) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("calendar", [DAYS, WEEKS, MONTHS], ids=str)
def test_a_smooth_season_is_found_for_each_sku(calendar):
    def means_on(day):
        summer = -np.cos(2 * np.pi * (day.timetuple().tm_yday - 15) / 365)
        return 30 * (1 + np.array([0.6, -0.6, 0]) * summer)

    factor = factors(means_on, date(2022, 1, 3), date(2025, 1, 1), calendar)
    july_over_january = factor(date(2025, 7, 16)) / factor(date(2025, 1, 16))
    assert july_over_january == pytest.approx([4, 0.25, 1], rel=0.2)


def test_slow_sellers_with_no_season_are_given_none():
    factor = factors(lambda day: np.full(40, 0.05), date(2022, 1, 3), date(2025, 1, 6), WEEKS)
    year = np.array([factor(date(2025, 1, 6) + timedelta(7 * n)) for n in range(52)])
    assert np.log(year).std() < 0.1


def test_a_period_beyond_the_table_has_the_season_of_its_time_of_year():
    factor = factors(
        lambda day: np.full(3, 90 if day.month == 7 else 30), date(2022, 1, 1), date(2025, 1, 1)
    )
    assert factor(date(2029, 7, 15)) == pytest.approx(factor(date(2025, 7, 15)), rel=0.1)


def test_one_stray_row_from_long_ago_makes_no_year_of_history():
    days = [date(1926, 3, 2), *(date(2026, 3, 2) + timedelta(n) for n in range(30))]
    sold = Outcome(np.ones(1), np.zeros(1, bool))
    periods = [TrainingPeriod(np.arange(1), plan_for(DAYS.period(day), 1), sold) for day in days]
    assert estimate_seasons(HistoryTable.of(periods), DAYS) is None


def weekly_means(period):
    """Six SKUs that peak in the week of Christmas Eve, one that sells only in December, and one
    that sold for a few months and then ended."""
    monday = WEEKS.start(period)
    to_christmas = WEEKS.period(date(monday.year, 12, 24)) - period
    lift = {2: 1.3, 1: 1.8, 0: 3.5}.get(to_christmas, 1)
    ended = date(2026, 2, 1) < monday < date(2026, 6, 1)
    return np.array([*[200 * lift] * 6, 80 * (0 <= to_christmas < 4), 60 * ended])


@cache
def before_the_third_christmas() -> Shop:
    shop = Shop.open(Combined, 8, WEEKS)
    random = np.random.default_rng(1)
    while WEEKS.start(shop.period) < date(2026, 11, 9):
        shop.trade(random.poisson(weekly_means(shop.period)))
    return shop


def test_a_peak_is_forecast_from_weeks_before_and_does_not_leak_into_the_level_after_it():
    shop = before_the_third_christmas().copy().refit()
    for ahead in range(1, 11):
        true = weekly_means(shop.period + ahead - 1)
        assert shop.forecast(ahead=ahead).mean[:6].mean() == pytest.approx(true[0], rel=0.1)
    for _ in range(12):
        true = weekly_means(shop.period)
        assert shop.trade(true).mean[:6].mean() == pytest.approx(true[0], rel=0.1)


def test_a_first_fit_just_after_the_peak_sees_through_it():
    shop = before_the_third_christmas().copy()
    shop.trade_all([weekly_means(shop.period + n) for n in range(7)])
    assert weekly_means(shop.period - 1)[0] == 700
    assert shop.refit().forecast().mean[:6] == pytest.approx(200, rel=0.12)


def test_a_seasonal_product_comes_back_and_goes_again_and_one_that_ended_does_not():
    shop = before_the_third_christmas().copy().refit()
    for _ in range(20):
        true = weekly_means(shop.period)
        seasonal, ended = shop.trade(true).mean[6:]
        assert seasonal == pytest.approx(true[6], rel=0.5, abs=1)
        assert ended < 1


def test_plan_orders_a_product_whose_off_season_has_no_rows():
    mondays = [date(2023, 1, 2) + timedelta(7 * n) for n in range(152)]
    rows = [(day, "bun", 100) for day in mondays]
    rows += [(day, "stollen", 40) for day in mondays if day.month == 12]
    history = pl.DataFrame(rows, ["date", "sku", "quantity"], orient="row")
    answer = shelfcast.plan(history, forget_after=17)
    assert answer.period == date(2025, 12, 1)
    ordered = dict(answer.orders.select("sku", "quantity").iter_rows())
    assert ordered == pytest.approx({"bun": 100, "stollen": 40}, rel=0.4)


def test_a_new_sku_inherits_the_season_of_its_family():
    fitted = before_the_third_christmas().copy().refit()
    new = replace(fitted, state=fitted.model.start(1), past_periods=[])
    for _ in range(3):
        new.trade(50, sku="new")
    assert weekly_means(new.period + 3)[0] == 700
    assert new.forecast(sku="new").mean == pytest.approx(50, rel=0.2)
    assert 3 < new.forecast(sku="new", ahead=4).mean.item() / 50 < 5
