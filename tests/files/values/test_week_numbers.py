"""Numbered weeks at the turn of a year."""

from datetime import date, timedelta

import pytest


def mondays(first, weeks):
    return [first + timedelta(weeks=n) for n in range(weeks)]


def by_quantity(table):
    return table.rows.unique("quantity").sort("quantity")["date"].to_list()


@pytest.mark.parametrize("spelling", ["{}-W{:02}", "KW {1}/{0}", "{}{:02}"])
def test_a_53rd_trading_week_lies_between_its_neighbours(read, spelling):
    weeks = [(2017, 51), (2017, 52), (2017, 53), (2018, 1), (2018, 2)]
    rows = [f"{spelling.format(*week)},a,{n}" for n, week in enumerate(weeks)]
    table = read("\n".join(["Woche,sku,qty", *rows]))
    assert by_quantity(table) == mondays(date(2017, 12, 11), 5)


def test_a_53rd_week_with_no_52nd_is_refused(refusal):
    assert "is not in the calendar" in refusal("week,sku,qty\n2017-W10,a,1\n2017-W53,a,1\n")


@pytest.mark.parametrize("descending", [False, True])
@pytest.mark.parametrize("by_sku", [False, True])
@pytest.mark.parametrize(
    ("first", "count", "day_of_year"),
    [(date(2018, 1, 1), 56, 0), (date(2019, 6, 3), 31, 0), (date(2020, 10, 5), 70, 6)],
)
def test_a_week_may_carry_the_year_of_its_first_or_last_day(
    read, first, count, day_of_year, by_sku, descending
):
    weeks = mondays(first, count)
    rows = [
        (sku * by_sku, n, f"{(monday + timedelta(day_of_year)).year},{monday:%V},{sku},{n}")
        for n, monday in enumerate(weeks)
        for sku in "ab"
    ]
    lines = [line for *_, line in sorted(rows, reverse=descending)]
    assert by_quantity(read("\n".join(["year,week,sku,qty", *lines]))) == weeks


def test_a_whole_year_stays_as_it_is(read):
    lines = [f"2024-W{week:02},{sku},{week}" for sku in "ab" for week in range(1, 53)]
    assert by_quantity(read("\n".join(["week,sku,qty", *lines]))) == mondays(date(2024, 1, 1), 52)
