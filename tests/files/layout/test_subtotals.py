from datetime import date

from files.samples import (
    CLEAN,
)


def test_a_sale_point_that_is_called_total_is_kept(read):
    table = read(CLEAN + "2026-03-14,Total,007,5\n")
    assert table.rows.row(-1) == (date(2026, 3, 14), "Total", "007", 5)


def sales(days=6):
    return [
        (f"2026-03-0{n + 2}", sku, 3 + n * len(sku)) for n in range(days) for sku in ("a", "bb")
    ]


def skus_of(read, rows):
    return set(
        read("\n".join(["date,sku,qty", *(",".join(map(str, r)) for r in rows)])).rows["sku"]
    )


def test_a_dated_row_that_adds_up_all_others_is_a_total_under_any_name(read):
    total = sum(units for *_, units in sales())
    assert skus_of(read, [*sales(), ("2026-03-07", "Yhteensä", total)]) == {"a", "bb"}
    assert "Yhteensä" in skus_of(read, [*sales(), ("2026-03-07", "Yhteensä", total + 1)])


def test_so_are_rows_that_add_up_each_date(read):
    totals = [
        (a[0], "Toplam", a[2] + b[2]) for a, b in zip(sales()[::2], sales()[1::2], strict=True)
    ]
    assert skus_of(read, sorted(sales() + totals)) == {"a", "bb"}


def test_two_skus_that_sell_alike_are_both_kept(read):
    rows = [(f"2026-03-{n:02}", sku, n) for n in range(1, 20) for sku in "ab"]
    assert skus_of(read, rows) == {"a", "b"}


def test_a_row_of_totals_needs_no_sale_point(read, refusal):
    lines = ["date,shop,sku,qty", *(f"{when},N,{sku},{units}" for when, sku, units in sales())]
    total = sum(units for *_, units in sales())
    assert read("\n".join([*lines, f"2026-03-07,,Yhteensä,{total}"])).rows.height == 12
    assert "line 14: the cell under" in refusal("\n".join([*lines, "2026-03-07,,a,1"]))
