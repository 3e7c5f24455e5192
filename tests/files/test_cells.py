"""A column of categories reads as the same column of text does."""

import polars as pl
import pytest

from shelfcast.errors import ShelfcastError
from shelfcast.files.cells import Column, TableOrigin, line_numbers
from shelfcast.files.spelling import Spelling
from shelfcast.files.values.date_columns import DateReader
from shelfcast.files.values.numbers import NumberReader


@pytest.fixture(params=[pl.String, pl.Categorical])
def column(request):
    def of(*cells):
        values = pl.Series(cells, dtype=request.param)
        return Column(TableOrigin("sales.csv"), "x", values, line_numbers(2, len(cells)))

    return of


def numbers(column):
    return NumberReader([column], None, favours_point=True).read(column, low=0).to_list()


def test_each_row_gets_its_own_cells_meaning(column):
    assert numbers(column("2,5", None, "7", "2,5", None)) == [2.5, None, 7, 2.5, None]
    assert numbers(column(None, None)) == [None, None]


def test_the_first_line_at_fault_is_named(column):
    with pytest.raises(ShelfcastError, match='line 4: "-2" under "x" is negative'):
        numbers(column("1", "1", "-2", "-1", "-2"))


def test_a_note_counts_rows_and_not_distinct_cells(column):
    times = column(*["2026-03-02T23:30:00Z"] * 3, None, "2026-03-02T09:00:00Z")
    DateReader([times], Spelling(timezone="Europe/Berlin")).days(times)
    assert times.origin.notes[0].startswith("Counted 3 of the times")
