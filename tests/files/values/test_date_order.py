from datetime import date

import pytest

from files.samples import (
    with_dates,
)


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
    assert read(with_dates("03/04/2026", later), day_first=day_first).rows["date"][0] == day


def test_an_order_that_nothing_settles_is_refused(refusal):
    assert refusal(with_dates("03/03/2026", "03/04/2026")) == (
        'sales.csv, line 3: "03/04/2026" under "date" could be 3 April or 4 March. '
        "Add --day-first or --month-first."
    )


def test_a_flag_that_the_file_contradicts_is_refused(refusal):
    assert "read with the month first" in refusal(with_dates("13/04/2026"), day_first=False)
