from datetime import date, datetime

import pandas as pd
import polars as pl
import pytest

from shelfcast.files import read_history


def table(*cells):
    return "date;sku;quantity\n" + "".join(f"{cell};a;1\n" for cell in cells)


@pytest.mark.parametrize(
    "cell",
    [
        "2026/3/13",
        "20260313",
        "2026年3月13日",
        "13.03.2026",
        "13-03-26",
        "3/13/26",
        "3/13/2026, 11:59 PM",
        "13 Mar 2026",
        "13-MAR-26",
        "13MAR2026",
        "Friday, March 13th, 2026",
        "13. März 2026",
        "13 de marzo de 2026",
        "2026-03-13 23:59:59.5",
        "2026-03-13T00:30",
        "46094",
        "46094.99",
        "2026-W11-5",
        "Fr 13.03.26",
        "vendredi 13 mars 2026",
        "2026-03-13 (Fri)",
        "March 13, 2026 at 9:00 AM",
        "13.03.2026 09.30 Uhr",
        "13/03/2026 - 9h30",
        "13MAR2026:09:00:00",
        "20260313T093000",
        "2026-03-13 23:30:00 CET",
        "2026-03-13T09:00+01:00[Europe/Paris]",
        "1773394200000",
    ],
)
def test_the_usual_spellings(read, cell):
    assert read(table(cell)).rows["date"].to_list() == [date(2026, 3, 13)]


@pytest.mark.parametrize(
    ("cell", "first_day"),
    [
        ("2020-W53", date(2020, 12, 28)),
        ("2026W01", date(2025, 12, 29)),
        ("KW 2/2026", date(2026, 1, 5)),
        ("2026-03", date(2026, 3, 1)),
        ("03/2026", date(2026, 3, 1)),
        ("Mar-26", date(2026, 3, 1)),
        ("juillet 2026", date(2026, 7, 1)),
    ],
)
def test_a_week_or_a_month_is_its_first_day(read, cell, first_day):
    assert read(table(cell)).rows["date"].to_list() == [first_day]


@pytest.mark.parametrize(
    "cells",
    [
        ["2026-03-13T23:30:00Z", "2026-03-14 09:30:00.250+11:00"],
        ["13/03/2026 18:30 -0500", "2026-03-13 23:30"],
    ],
)
def test_a_time_with_an_offset_falls_on_the_local_day(read, cells):
    days = read(table(*cells), timezone="Europe/Paris").rows["date"].to_list()
    assert days == [date(2026, 3, 14), date(2026, 3, 13)]


@pytest.mark.parametrize(
    ("later", "day_first", "day"),
    [
        ("13/04/2026", None, date(2026, 4, 3)),
        ("04/13/2026", None, date(2026, 3, 4)),
        ("05/04/2026", True, date(2026, 4, 3)),
        ("05/04/2026", False, date(2026, 3, 4)),
    ],
)
def test_the_whole_column_or_the_flag_settles_the_order(read, later, day_first, day):
    assert read(table("03/04/2026", later), day_first=day_first).rows["date"][0] == day


def test_an_order_that_nothing_settles_is_refused(refusal):
    assert refusal(table("03/03/2026", "03/04/2026")) == (
        'sales.csv, line 3: "03/04/2026" under "date" could be 3 April or 4 March. '
        "Add --day-first or --month-first."
    )


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/04/2026", "04/14/2026"], 'has the month first, but "13/04/2026" on line 2'),
        (["26-03-02", "26-03-13"], "may begin with its year."),
        (["2026-02-28", "2026-02-30"], 'line 3: "2026-02-30" under "date" is not in the calendar.'),
        (["2025-W53"], "is not in the calendar."),
        (["2026-03-13 25:00"], "has a time of day that does not exist."),
        (["2026-03-13", "yesterday"], "is not a date."),
        (["13 March"], "is not a date."),
        (["202603"], "is not a date."),
        (["1969-12-31"], "is before 1970."),
        (["0001-01-01T00:00:00+05:00"], "is before 1970."),
        ([date(date.today().year + 11, 12, 31)], "is more than 10 years ahead."),
    ],
)
def test_impossible_dates_are_refused(refusal, cells, message):
    assert message in refusal(table(*cells))


def test_a_flag_that_the_file_contradicts_is_refused(refusal):
    assert "read with the month first" in refusal(table("13/04/2026"), day_first=False)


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
    assert read(table(cells).replace("date", header)).rows["date"].to_list() == [first_day]


@pytest.mark.parametrize("midnight", ["T00:00:00+01:00", " 00:00 +0100", "T00:00:00.000Z"])
def test_times_that_are_all_midnight_keep_their_dates(read, midnight):
    got = read(table(f"2026-03-13{midnight}"), timezone="America/New_York")
    assert (got.rows["date"][0], got.notes) == (date(2026, 3, 13), [])


def test_so_do_those_of_a_frame():
    days = pd.date_range("2026-03-13", periods=1, tz="Europe/Paris")
    local = pl.Series([datetime(2026, 3, 13)]).dt.replace_time_zone("Europe/Paris")
    for frame in (
        pd.DataFrame({"ds": days, "unique_id": "a", "y": 1}),
        pl.LazyFrame({"ds": local, "unique_id": "a", "y": 1}),
    ):
        assert read_history(frame).rows["date"].to_list() == [date(2026, 3, 13)]


@pytest.mark.parametrize("cell", ["2026-03-13T20:00:00-05:00", "3/13/2026 8:00 PM -0500"])
def test_a_time_that_changes_its_day_is_pointed_out(read, cell):
    (note,) = read(table(cell)).notes
    assert "SHELFCAST_TIMEZONE" in note
