"""Typing slips are mended and told. What only looks like one is left alone."""

from datetime import date

import pytest

from history.samples import load, steady, told
from kit import day
from shelfcast.history.checks.findings import Oddity


@pytest.mark.parametrize("year", [2016, 2027, 2031])
@pytest.mark.parametrize("row", [0, 31, 119])
def test_a_mistyped_year_is_put_right(year, row):
    rows = steady(range(60))
    rows[row]["date"] = rows[row]["date"].replace(year=year)
    loaded = load(rows)
    assert loaded.history.rows.equals(load(steady(range(60))).history.rows)
    assert told(loaded, Oddity.SLIP)[0].startswith(f"Row {row + 1}: {year}-")
    assert load(rows, as_written=True).rows["date"][row].year == year


def test_a_stray_line_that_fits_nowhere_is_left_out():
    rows = steady(range(60))
    loaded = load([*rows, rows[9] | {"date": date(2029, 3, 6)}])
    assert loaded.rows.height == 120
    assert "left it out" in told(loaded, Oddity.SLIP)[0]


@pytest.mark.parametrize("back", [130, 400])
def test_the_first_day_after_a_long_break_is_no_slip(back):
    """The dates lie in the past, since one after today is itself a sign of a slip."""
    rows = [
        row | {"date": row["date"].replace(year=row["date"].year - 4)}
        for row in steady([*range(60), back])
    ]
    assert not told(load(rows), Oddity.SLIP)


@pytest.mark.parametrize("code", [4011, 87_104_022, 4_006_381_333_931])
@pytest.mark.parametrize("row", [0, 50, 119])
def test_a_code_is_no_quantity(code, row):
    rows = steady(range(60))
    rows[row]["quantity"] = code
    loaded = load(rows)
    assert loaded.rows["quantity"].max() == 24
    assert str(code) in " ".join(loaded.notes_in_brief)


def test_the_other_lines_of_that_day_still_count():
    rows = steady(range(30), skus=["rye"])
    history = load([*rows, rows[-1] | {"quantity": 5_012_345}]).history
    assert history.rows["quantity"][-1] == rows[-1]["quantity"]


def test_a_last_day_that_holds_only_a_code_is_still_over():
    rows = steady(range(30), skus=["rye"])
    rows[-1]["quantity"] = 5_012_345
    history = load(rows).history
    assert history.calendar.start(history.last_with_facts) == day(29)


@pytest.mark.parametrize("days", [(398, 399), (20, 385)], ids=["lasting", "yearly"])
def test_a_peak_that_lasts_or_comes_again_is_real(days):
    rows = steady(range(400), skus=["rye"])
    for n in days:
        rows[n]["quantity"] = 3000 + n
    assert not told(load(rows), Oddity.SLIP)


@pytest.mark.parametrize(
    ("change", "is_slip"),
    [
        ({"price": 0.03}, True),
        ({"price": 350.0}, True),
        ({"price": 0.03, "quantity": 200}, False),
        ({"price": 1.75}, False),
    ],
)
def test_a_price_is_a_slip_if_it_is_far_off_and_sales_are_not(change, is_slip):
    rows = steady(range(30), price=3.5)
    rows[-1] |= change
    loaded = load(rows)
    assert loaded.rows["price"][-1] == (None if is_slip else change["price"])
    assert bool(told(loaded, Oddity.SLIP)) == is_slip
