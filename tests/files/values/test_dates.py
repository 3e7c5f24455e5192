from datetime import date

import pytest

from files.samples import (
    with_dates,
)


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
    assert read(with_dates(cell)).rows["date"].to_list() == [date(2026, 3, 13)]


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
    assert read(with_dates(cell)).rows["date"].to_list() == [first_day]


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
    assert message in refusal(with_dates(*cells))
