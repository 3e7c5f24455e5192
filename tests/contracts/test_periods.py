from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shelfcast.contracts.periods import Calendar

CAMPAIGNS = Calendar("campaign", 0, (date(2026, 1, 5), date(2026, 1, 26), date(2026, 2, 9)))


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
    st.sampled_from([Calendar("day"), Calendar("week", 5), Calendar("month"), CAMPAIGNS]),
    st.dates(date(1970, 1, 1), date(2100, 1, 1)),
)
def test_periods_cover_time_without_gaps(calendar, day):
    period = calendar.period(day)
    assert calendar.start(period) <= day < calendar.start(period + 1)
    assert calendar.period(calendar.start(period) - timedelta(1)) == period - 1


def test_monday_is_the_first_slot():
    assert Calendar("day").slot(date(2026, 3, 2).toordinal()) == 0
