"""Workbooks, Parquet, frames, and the limits on size."""

import gzip
import io
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from shelfcast.errors import ShelfcastError
from shelfcast.files import Spelling, limits, read_history

DAY, NEXT = date(2026, 3, 2), date(2026, 3, 3)
SHEET = [["Date", "Item", "Qty"], [DAY, "007", 1.125], [NEXT, 4006381333931, 2], [NEXT, "NA", None]]
ROWS = [(DAY, "main", "007", 1.125), (NEXT, "main", "4006381333931", 2), (NEXT, "main", "NA", None)]


def workbook(**sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yy"}) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 1, row)
    return content.getvalue()


def parquet(frame):
    content = io.BytesIO()
    frame.write_parquet(content)
    return content.getvalue()


def test_the_sheet_with_the_table_is_found(read):
    sales = [[], ["March"], *SHEET, ["Total", None, 3.125]]
    table = read(workbook(About=[["Read me"]], Blank=[], Sales=sales))
    assert table.rows.rows() == ROWS
    assert {'Read the sheet "Sales".', "Skipped row 7: totals."} <= set(table.notes)


def test_two_suitable_sheets_need_the_flag(read, refusal):
    content = workbook(March=SHEET, April=SHEET[:2])
    assert '"March", "April" all hold such a table. Add --sheet.' in refusal(content)
    assert "is not among its sheets" in refusal(content, sheet="May")
    assert read(content, sheet="april").rows.rows() == ROWS[:1]


def test_a_fault_in_a_sheet_names_its_row(refusal):
    content = workbook(Sales=[[], [], *SHEET, [NEXT, "b", "many"]], Blank=[])
    assert refusal(content).startswith('sales.csv, sheet "Sales", row 7: "many" under "Qty"')


def test_a_number_cell_is_not_subject_to_the_decimal_mark(read):
    sheet = [["date", "sku", "qty", "price"], [DAY, "a", 1.125, "2,50 €"]]
    assert read(workbook(Sales=sheet), decimal=",").rows.row(0)[3:] == (1.125, 2.5)


def test_a_wide_sheet(read):
    rows = read(workbook(Sales=[["Item", DAY, NEXT], ["007", 1.125, "n/a"]])).rows
    assert rows.rows() == [(DAY, "main", "007", 1.125), (NEXT, "main", "007", None)]


def test_typed_columns_in_parquet_and_frames(read):
    frame = pl.DataFrame(
        {
            "ds": [datetime(2026, 3, 2, 23, 30, tzinfo=UTC)],
            "store": pl.Series(["a"], dtype=pl.Categorical),
            "sku": [7.0],
            "y": [3],
            "price": pl.Series([1.1], dtype=pl.Float32),
            "promotion": [True],
            "x_holiday": [False],
            "raw": [b"\xff"],
            "tags": [[{"a": 1}]],
        }
    )
    expected = [(NEXT, "a", "7", 3, 1.1, "yes", 0)]
    assert read(parquet(frame), timezone="Europe/Paris").rows.rows() == expected
    assert read_history(frame, Spelling(timezone="Europe/Paris")).rows.rows() == expected


def test_a_pandas_frame_with_its_index_and_its_nan():
    frame = pd.DataFrame(
        {"sku": ["007", 8], "qty": [1.5, float("nan")], "family": pd.Categorical(["a", None])},
        index=pd.date_range("2026-03-02", periods=2),
    )
    rows = read_history(frame).rows.rows()
    assert rows == [(DAY, "main", "007", 1.5, "a"), (NEXT, "main", "8", None, None)]


def test_a_fault_in_a_frame_names_its_row():
    frame = pl.DataFrame({"date": [DAY, NEXT], "sku": ["a", "a"], "qty": [1.0, float("inf")]})
    with pytest.raises(ShelfcastError, match='the frame, row 2: "inf" under "qty" is not a finite'):
        read_history(frame)


def test_damaged_and_missing_files_are_refused(refusal):
    assert "not a workbook that can be opened" in refusal(workbook(Sales=SHEET)[:-99])
    assert "Parquet file is damaged" in refusal(parquet(pl.DataFrame({"a": [1]}))[:-9])
    with pytest.raises(ShelfcastError, match=r"gone\.csv: No such file"):
        read_history(Path("gone.csv"))


def test_a_file_past_the_limit_is_refused_unread(save):
    path = save("")
    with path.open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(ShelfcastError, match="the file is more than 1,024 MiB"):
        read_history(path)


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(b"0" * 200_000),
        workbook(Sales=[[f"{n}" + "0" * 20_000] for n in range(10)]),
        parquet(pl.DataFrame({"sku": [f"{n}" + "0" * 20_000 for n in range(10)]})),
    ],
    ids=["gzip", "xlsx", "parquet"],
)
def test_a_file_that_inflates_past_the_limit_is_refused(refusal, monkeypatch, content):
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    assert "inflates to more than" in refusal(content)


def test_too_many_cells_are_refused(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    assert "1,200 cells" in refusal("date,sku,qty\n" + "\n" * 400)
    assert "1,001 cells" in refusal(parquet(pl.DataFrame({"qty": [0] * 1001})))


def test_a_stray_cell_in_a_far_corner_is_refused(refusal):
    far = [[]] * 4000 + [[None] * 16_000 + ["x"]]
    assert "a sheet spans 4,005 rows and 16,002 columns" in refusal(workbook(Sales=SHEET + far))


def test_a_gzip_file_near_the_limit_is_read_whole(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 2000)
    assert read(gzip.compress(b"date,sku,qty\n" + b"2026-03-02,a,1\n" * 130)).rows.height == 130


def test_a_number_among_text_with_decimal_commas_keeps_its_value(read):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for line, row in enumerate(
            [["date", "sku", "qty"], [46094, "a", 1.125], [46094, "a", "2,5"]]
        ):
            sheet.write_row(line, 0, row)
    assert read(file.getvalue()).rows["quantity"].to_list() == [1.125, 2.5]
