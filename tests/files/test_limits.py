import gzip

import polars as pl
import pytest

from files.samples import SHEET, parquet, workbook
from shelfcast.errors import ShelfcastError
from shelfcast.files import limits, read_history


def test_a_file_past_the_limit_is_refused_unread(save):
    path = save("")
    with path.open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(ShelfcastError, match="the file is more than 4,096 MiB"):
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


def test_a_workbook_has_a_lower_limit_than_other_files(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 1000)
    assert "inflates to more than" in refusal(workbook(Sales=SHEET))
