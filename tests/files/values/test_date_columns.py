from datetime import date, datetime

import pandas as pd
import polars as pl
import pytest

from files.samples import (
    with_dates,
)
from shelfcast.files import read_history


@pytest.mark.parametrize(
    "cells",
    [
        ["2026-03-13T23:30:00Z", "2026-03-14 09:30:00.250+11:00"],
        ["13/03/2026 18:30 -0500", "2026-03-13 23:30"],
    ],
)
def test_a_time_with_an_offset_falls_on_the_local_day(read, cells):
    days = read(with_dates(*cells), timezone="Europe/Paris").rows["date"].to_list()
    assert days == [date(2026, 3, 14), date(2026, 3, 13)]


@pytest.mark.parametrize(
    ("header", "cells", "first_day"),
    [
        ("Week", "2026-03", date(2026, 1, 12)),
        ("Year week", "202053", date(2020, 12, 28)),
        ("Month", "202603", date(2026, 3, 1)),
        ("Week ending", "2026-03-08", date(2026, 3, 2)),
        ("Year;Week", "2026;3", date(2026, 1, 12)),
        ("Year;Month", "2026;March", date(2026, 3, 1)),
        ("Day;Month;Year", "2;3;2026", date(2026, 3, 2)),
        ("Year;Week", "2026;2026-03-02", date(2026, 3, 2)),
    ],
)
def test_the_header_says_what_a_number_counts(read, header, cells, first_day):
    assert read(with_dates(cells).replace("date", header)).rows["date"].to_list() == [first_day]


@pytest.mark.parametrize("midnight", ["T00:00:00+01:00", " 00:00 +0100", "T00:00:00.000Z"])
def test_times_that_are_all_midnight_keep_their_dates(read, midnight):
    got = read(with_dates(f"2026-03-13{midnight}"), timezone="America/New_York")
    assert (got.rows["date"][0], got.notes) == (date(2026, 3, 13), [])


def test_times_of_a_frame_that_are_all_midnight_keep_their_dates():
    days = pd.date_range("2026-03-13", periods=1, tz="Europe/Paris")
    local = pl.Series([datetime(2026, 3, 13)]).dt.replace_time_zone("Europe/Paris")
    for frame in (
        pd.DataFrame({"ds": days, "unique_id": "a", "y": 1}),
        pl.LazyFrame({"ds": local, "unique_id": "a", "y": 1}),
    ):
        assert read_history(frame).rows["date"].to_list() == [date(2026, 3, 13)]


@pytest.mark.parametrize("cell", ["2026-03-13T20:00:00-05:00", "3/13/2026 8:00 PM -0500"])
def test_a_time_that_changes_its_day_is_pointed_out(read, cell):
    (note,) = read(with_dates(cell)).notes
    assert "SHELFCAST_TIMEZONE" in note


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("date", "2026-03-13T{h:02}:15:00"),
        ("date", "13.03.2026 {h}:15"),
        ("date", "2026-03-13T{utc:02}:15:00Z"),
        ("date", "13/03/2026 {utc:02}:15 +0000"),
        ("date", "20260313{h:02}1500"),
        ("date;time", "2026-03-13;{h:02}:15"),
        ("Datum;Uhrzeit", "13.03.2026;{h}:15:00"),
    ],
)
def test_till_lines_keep_their_local_time_of_day(read, header, spelling):
    cells = [spelling.format(h=hour, utc=hour - 1) for hour in (8, 12, 17)]
    rows = read(with_dates(*cells).replace("date", header), timezone="Europe/Paris").rows
    assert rows["second"].to_list() == [hour * 3600 + 900 for hour in (8, 12, 17)]


@pytest.mark.parametrize("cell", ["2026-03-1{n}", "2026-03-1{n} 00:00", "2026-03-1{n}T18:00:00"])
def test_dates_that_all_have_one_time_have_none(read, cell):
    assert "second" not in read(with_dates(*(cell.format(n=n) for n in range(4)))).rows


def test_a_column_of_other_things_under_time_is_ignored(read):
    got = read(with_dates(*(f"2026-03-13;{n} min" for n in range(4))).replace("date", "date;time"))
    assert ("second" in got.rows, got.notes) == (False, ['Ignored "time".'])
