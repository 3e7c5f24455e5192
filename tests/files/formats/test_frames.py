from datetime import UTC, datetime

import pandas as pd
import polars as pl
import pytest

from files.samples import DAY, NEXT, parquet
from shelfcast.errors import ShelfcastError
from shelfcast.files import Spelling, read_history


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


def test_what_is_no_frame_is_refused():
    with pytest.raises(ShelfcastError, match="not a dict"):
        read_history({"date": [DAY], "sku": ["a"], "qty": [1]})
