from datetime import date

from files.samples import (
    CLEAN,
)


def test_a_sale_point_that_is_called_total_is_kept(read):
    table = read(CLEAN + "2026-03-14,Total,007,5\n")
    assert table.rows.row(-1) == (date(2026, 3, 14), "Total", "007", 5)
