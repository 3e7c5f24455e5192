"""Which header becomes which field, and what the optional columns may hold."""

from datetime import date

import polars as pl
import pytest

from shelfcast.errors import ShelfcastError
from shelfcast.files import read_history

DAY = date(2026, 3, 2)


@pytest.mark.parametrize(
    "header",
    [
        "DATE, Sale Point ,SKU,Quantity",
        "Day,Store,Item,Qty",
        "Sales Date,Outlet ID,Article No.,Units (pcs)",
        "date,store_nbr,ProductCode,sales",
        "Datum,Filiale,Artikelnummer,Menge",
    ],
)
def test_the_usual_headers_are_known(read, header):
    assert read(f"{header}\n2026-03-02,a,b,3\n").rows.rows() == [(DAY, "a", "b", 3)]


def test_the_mapping_is_told(read):
    table = read("unique_id,ds,y,clerk\nb,2026-03-02,3,Ann\n")
    assert table.rows.rows() == [(DAY, "main", "b", 3)]
    assert set(table.notes) == {
        'Read "unique_id" as sku.',
        'Read "ds" as date.',
        'Read "y" as quantity.',
        'Ignored "clerk".',
    }


def test_codes_win_over_names_and_units_over_sales(read):
    table = read("Date,Product,Product ID,Sales,Qty\n2026-03-02,Rye,007,4.50,3\n")
    assert table.rows.rows() == [(DAY, "main", "007", 3)]


def test_the_column_flag_wins_over_a_known_header(read):
    content = "date,sku,quantity,Net,Temp\n2026-03-02,b,3,2,19\n"
    rows = read(content, columns={"quantity": "net", "x_heat": "Temp"}).rows
    assert rows.select("quantity", "x_heat").rows() == [(2, 19)]


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("date,sku,n,m", {}, '"sku", "n", "m". Add --column quantity=HEADER.'),
        ("date,sku,Sales (€),m", {}, "Add --column quantity=HEADER."),
        ("when,what,n,m", {}, "Add --column date=HEADER --column sku=HEADER."),
        ("date,sku,qty,units", {}, 'both "qty" and "units" could be quantity. Add --column'),
        ("date,sku,qty,qty", {}, "could be quantity. Rename one."),
        ("date,sku,qty,m", {"price": "p"}, 'line 1: --column price names "p", but the headers'),
        ("date,sku,qty,m", {"colour": "m"}, "--column colour: there is no such field."),
    ],
)
def test_unclear_headers_are_refused(refusal, header, columns, message):
    assert message in refusal(f"{header}\n2026-03-02,b,3,4\n", columns=columns)


def test_deliveries_and_returns_will_do_without_a_quantity(read):
    rows = read("date,sku,delivered,returns\n2026-03-02,b,9,\n").rows
    assert rows.rows() == [(DAY, "main", "b", None, 9, None)]
    assert rows.schema["quantity"] == rows.schema["returned"] == pl.Float64


def with_column(header, cells):
    return f"date;sku;quantity;{header}\n" + "".join(f"2026-03-02;b;1;{c}\n" for c in cells)


@pytest.mark.parametrize(
    ("header", "cells", "values"),
    [
        ("promotion", ["0", "1", ""], ["none", "yes", None]),
        ("promotion", ["0%", "20%"], ["none", "20%"]),
        ("price", ["3,-", "12,50", "-"], [3, 12.5, None]),
        ("price", ["Fr. 12.-", "Fr. -"], [12, None]),
        ("exposure", ["TRUE", "False"], ["yes", "none"]),
        ("promotion", ["None", "N/A", "-", "0", "2 for 1"], ["none"] * 4 + ["2 for 1"]),
        ("exposure", ["F", "D", "no"], ["F", "D", "none"]),
        ("sold_out", ["Yes", "0", "", "WAHR"], [True, False, None, True]),
        ("family", ["NA", ""], ["NA", None]),
        ("depot", ["", ""], [None, None]),
        ("x_holiday", ["true", "no", ""], [1, 0, None]),
        ("x_heat", ["-1,5", "20", "NA"], [-1.5, 20, None]),
        ("x_discount", ["15%", "0%"], [0.15, 0]),
    ],
)
def test_optional_columns(read, header, cells, values):
    assert read(with_column(header, cells)).rows[header].to_list() == values


def test_a_driver_of_few_words_becomes_one_driver_for_each(read):
    rows = read(with_column("X Sky", ["Light rain", "sun", "", "SUN"])).rows
    assert rows.select("^x_.*$").to_dict(as_series=False) == {
        "x_sky_light_rain": [1, 0, 0, 0],
        "x_sky_sun": [0, 1, 0, 1],
    }


def test_a_driver_of_many_words_is_ignored(read):
    table = read(with_column("x_clerk", [f"clerk {n}" for n in range(13)]))
    assert table.rows.width == 4
    assert table.notes[0].startswith('Ignored "x_clerk": it holds 13 different words')


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("x_heat", ["12", "14", "warm"], 'line 4: "warm" under "x_heat" is not a number.'),
        ("sold_out", ["1", "maybe"], 'line 3: "maybe" under "sold_out" is neither yes nor no.'),
        ("price", ["-1"], "is negative."),
        ("unmet", ["-1"], "is negative."),
    ],
)
def test_a_slip_in_an_optional_column_is_refused(refusal, header, cells, message):
    assert message in refusal(with_column(header, cells))


def test_names_that_differ_in_case_stay_apart_and_are_pointed_out(read):
    table = read(with_column("family", ["Bread", "BREAD"]))
    assert table.rows["family"].to_list() == ["Bread", "BREAD"]
    assert table.notes[0].startswith('Kept "BREAD" (line 3) apart from "Bread"')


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


def test_an_empty_column_of_codes_gives_way_to_the_names(read):
    rows = read("Date,Item,SKU,Items sold,Sales\n2026-03-02,Rye,,3,4.50\n").rows
    assert rows.rows() == [(DAY, "main", "Rye", 3)]


def test_a_refund_may_have_a_negative_price(read):
    assert read("date,sku,qty,price\n2026-03-02,b,-1,-1.50\n").rows["price"][0] == 1.5


def test_the_column_flag_can_leave_a_field_out(read):
    assert (
        read(",date,sku,qty,price\n0,2026-03-02,b,1,free\n", columns={"price": ""}).rows.width == 4
    )


def test_what_is_no_frame_is_refused():
    with pytest.raises(ShelfcastError, match="not a dict"):
        read_history({"date": [DAY], "sku": ["a"], "qty": [1]})
