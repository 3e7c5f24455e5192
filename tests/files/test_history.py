import gzip

import polars as pl
import pytest

from files.samples import BODY, CLEAN, DAY, HEADER, ROWS, with_column


def test_a_clean_file_needs_no_notes(read):
    table = read(CLEAN)
    assert (table.rows.rows(), table.notes) == (ROWS, [])


def test_deliveries_and_returns_will_do_without_a_quantity(read):
    rows = read("date,sku,delivered,returns\n2026-03-02,b,9,\n").rows
    assert rows.rows() == [(DAY, "main", "b", None, 9, None)]
    assert rows.schema["quantity"] == rows.schema["returned"] == pl.Float64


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


def test_a_refund_may_have_a_negative_price(read):
    assert read("date,sku,qty,price\n2026-03-02,b,-1,-1.50\n").rows["price"][0] == 1.5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "sales.csv: the file is empty."),
        (HEADER + "\n", "sales.csv: there are no rows below the header."),
        (CLEAN + "2026-03-14,North,00", "line 5: the row has 3 of the header's 4 cells."),
        (CLEAN + "2026-03-14,North,007,1,5\n", "line 5: the row has 5 cells"),
        (CLEAN + '2026-03-14,"North,007,1\n' + BODY, "line 5: a quoted cell does not end"),
        (CLEAN + '\n2026-03-14,"Two\nlines",007,1\n2026-03-14,N,007,x\n', 'line 8: "x" under'),
        (CLEAN + ",North,007,1\n", 'line 5: the cell under "date" is empty.'),
        (CLEAN + "2026-03-14,,007,1\n", 'line 5: the cell under "sale_point" is empty.'),
        (CLEAN + "2026-03-14,North,,1\n", 'line 5: the cell under "sku" is empty.'),
        (CLEAN + "2026-03-14,*,007,1\n", 'line 5: "*" under "sale_point" stands for the whole'),
        (CLEAN.replace("007", "x" * 201), "is longer than 200 characters."),
        (CLEAN.replace("007", "4.00638E+12"), "is a code that a spreadsheet has rounded."),
        (CLEAN.encode() + b"2026-03-14,Caf\xe9,007,1\n", "line 5: the text is not UTF-8"),
        (gzip.compress(CLEAN.encode())[:-9], "the gzip file is damaged or cut short."),
        (bytes(range(256)), "this is not a CSV, Excel or Parquet file."),
    ],
    ids=lambda value: value[-40:] if isinstance(value, str) else "bytes",
)
def test_a_broken_file_is_refused_with_its_line_and_cause(refusal, content, message):
    assert message in refusal(content)
