from datetime import date

import pytest

from files.samples import (
    DAY,
)


def test_a_wide_table_has_one_column_per_date(read):
    table = read(
        "Sales\nStore,Item,02/03/2026,13/03/2026,Total\nN,007,1,2,3\nN,b,,4,4\nTotal,,1,6,7\n"
    )
    assert table.rows.sort("sku", "date").rows() == [
        (DAY, "N", "007", 1),
        (date(2026, 3, 13), "N", "007", 2),
        (DAY, "N", "b", None),
        (date(2026, 3, 13), "N", "b", 4),
    ]


def test_faults_in_a_wide_table_name_their_line(refusal):
    assert 'line 1: "2026-02-30" is not in' in refusal("sku,2026-02-28,2026-02-30\na,1,2\n")
    assert 'line 3: "x" is not a number' in refusal("sku,Jan 2026,Feb 2026\na,1,2\nb,3,x\n")


@pytest.mark.parametrize("header", [",2026-03-02,2026-03-03", "Row Labels,46083,46084"])
def test_a_pivot_table_is_a_wide_table(read, header):
    rows = read(f"{header}\na,1,2\nGrand Total,1,2\nAverage,1,2\n").rows
    assert rows.rows() == [(DAY, "main", "a", 1), (date(2026, 3, 3), "main", "a", 2)]
