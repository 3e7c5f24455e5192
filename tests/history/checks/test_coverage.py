"""Weeks and months that a file of days covers only in part, and its gaps."""

import pytest

import shelfcast
from history.samples import frame, load, steady, told
from kit import day
from shelfcast.history.checks.findings import Oddity


def partial(rows, period="week"):
    history = load(rows, period=period).history
    return sorted((history.calendar.start(number), name) for number, name in history.partial)


def test_each_sale_point_has_its_own_first_and_last_period():
    rows = steady(range(3, 42), "early") + steady(range(37), "late")
    assert partial(rows) == [(day(0), "early"), (day(35), "late")]


def test_a_week_is_whole_without_the_days_on_which_nothing_ever_trades():
    weekdays = [n for n in range(42) if n % 7 not in (0, 6)]
    assert not partial(steady(weekdays))
    assert partial(steady(weekdays[:-1])) == [(day(35), "shop")]


def test_a_slow_seller_is_not_expected_to_sell_on_the_last_day():
    assert not partial(steady([2, 6, 8, 14, 17, 22, 25, 27, 32, 33, 37]))


def test_a_long_break_leaves_its_month_partial():
    rows = steady([*range(30, 70), *range(85, 121)])
    assert partial(rows, "month") == [(day(60), "shop")]
    assert told(load(rows), Oddity.GAP) == [
        f'There are no rows between {day(69)} and {day(85)} at "shop".'
    ]


@pytest.mark.parametrize("days", [range(5, 70), range(72), range(3, 11), range(9, 13)])
def test_partial_weeks_do_not_move_the_plan(days):
    planned = shelfcast.plan(frame(steady(days)), period="week")
    assert planned.forecasts["mean"].to_list() == pytest.approx([154, 154], rel=0.05)
    assert "covers only" in " ".join(planned.notes)
