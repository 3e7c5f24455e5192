"""Telling the length of a period from a file's dates, and pointing out one that does not fit."""

from datetime import date

import polars as pl
import pytest

from kit import day
from shelfcast.history.period_inference import infer_period, period_mismatches
from shelfcast.settings import Settings


@pytest.mark.parametrize(
    ("days", "period"),
    [
        ("2026-03-02", "day"),
        ("2026-03-02 2026-03-09 2026-03-11", "day"),
        ("2026-03-05 2026-03-12 2026-03-26", "week"),
        ("2026-01-01 2026-02-01 2026-03-01", "month"),
        ("2026-01-31 2026-02-28 2026-04-30", "month"),
        ("2026-01-05 2026-01-26 2026-02-16", "campaign"),
    ],
)
def test_the_period_is_inferred_from_the_dates(days, period):
    assert infer_period([date.fromisoformat(text) for text in days.split()]) == period


def test_weekly_rows_taken_for_days_are_pointed_out():
    rows = pl.DataFrame({"date": [day(0), day(7), day(14)], "quantity": 1})
    assert "--period week" in period_mismatches(rows, Settings(period="day"))[0]
    assert not period_mismatches(rows, Settings(period="month"))
