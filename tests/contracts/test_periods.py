from datetime import date, timedelta
from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shelfcast.contracts.periods import Calendar

CAMPAIGNS = Calendar("campaign", 0, (date(2026, 1, 5), date(2026, 1, 26), date(2026, 2, 9)))
EIGHTEEN = Calendar("campaign", campaigns_per_year=18)


@pytest.mark.parametrize(
    ("calendar", "day", "name"),
    [
        (Calendar("day"), date(2026, 3, 4), date(2026, 3, 4)),
        (Calendar("week"), date(2026, 3, 8), date(2026, 3, 2)),
        (Calendar("week", week_start=3), date(2026, 3, 4), date(2026, 2, 26)),
        (Calendar("month"), date(2024, 2, 29), date(2024, 2, 1)),
        (CAMPAIGNS, date(2026, 1, 25), date(2026, 1, 5)),
        (CAMPAIGNS, date(2026, 2, 24), date(2026, 2, 23)),
        (CAMPAIGNS, date(2026, 1, 4), date(2025, 12, 15)),
    ],
)
def test_a_period_is_named_by_its_first_date(calendar, day, name):
    assert calendar.start(calendar.period(day)) == name


@given(
    st.sampled_from([Calendar("day"), Calendar("week", 5), Calendar("month"), CAMPAIGNS, EIGHTEEN]),
    st.dates(date(1970, 1, 1), date(2100, 1, 1)),
)
def test_periods_cover_time_without_gaps(calendar, day):
    period = calendar.period(day)
    assert calendar.start(period) <= day < calendar.start(period + 1)
    assert calendar.period(calendar.start(period) - timedelta(1)) == period - 1


def test_monday_is_the_first_slot():
    assert Calendar("day").slot(date(2026, 3, 2).toordinal()) == 0


def listed(lengths):
    starts = accumulate(map(timedelta, lengths), initial=date(2024, 1, 1))
    return Calendar("campaign", 0, tuple(starts))


def test_campaigns_per_year_are_counted_over_the_first_listed_year():
    year = [14, 14, *[21] * 16]  # 364 days; its first campaign alone would give 26.09
    assert listed(year).per_year == 18
    assert listed([*year, 28, 28, 28]).per_year == 18
    assert listed([21]).per_year == 365.25 / 21
    assert listed([14] * 30).per_year == 365.25 / 14
    assert listed([400]).per_year == 365.25 / 400


def test_a_numbered_campaign_starts_on_the_same_date_in_every_year():
    for year in (2003, 2004):
        period = EIGHTEEN.period(date(year, 3, 2))
        assert EIGHTEEN.start(period) == date(year, 3, 2)  # 3 x 365 / 18 = 60.8 days in
        assert EIGHTEEN.year_and_number(period) == (year, 4)


def test_stored_state_can_tell_calendars_of_numbered_campaigns_apart():
    assert str(EIGHTEEN) != str(Calendar("campaign", campaigns_per_year=17))
