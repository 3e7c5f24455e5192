from pathlib import Path

import polars as pl
import pytest

from files.samples import (
    SHEET,
    parquet,
    workbook,
)
from shelfcast.errors import ShelfcastError
from shelfcast.files import read_history


def test_damaged_and_missing_files_are_refused(refusal):
    assert "not a workbook that can be opened" in refusal(workbook(Sales=SHEET)[:-99])
    assert "Parquet file is damaged" in refusal(parquet(pl.DataFrame({"a": [1]}))[:-9])
    with pytest.raises(ShelfcastError, match=r"gone\.csv: No such file"):
        read_history(Path("gone.csv"))
