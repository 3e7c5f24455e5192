"""Reads tables that are already in memory: Polars and pandas frames."""

from datetime import time
from typing import Any, Protocol

import polars as pl

from shelfcast.errors import ShelfcastError
from shelfcast.files.cells import CellTable, TableOrigin, line_numbers


class PandasFrame(Protocol):
    """Stands for `pandas.DataFrame`, which takes longer to import than most files to read."""

    @property
    def index(self) -> Any: ...

    def items(self) -> Any: ...


Frame = pl.DataFrame | pl.LazyFrame | PandasFrame


def read_frame(frame: Frame, name: str) -> CellTable:
    """Rows are counted from 1, and the header is row 0."""
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        cells = frame.lazy().collect()
        headers = cells.columns
    elif not hasattr(frame, "columns") or not hasattr(frame, "index"):
        raise ShelfcastError(
            f"a history is a path or a pandas or Polars DataFrame, not a {type(frame).__name__}."
        )
    else:
        columns = [*_index_columns(frame.index), *frame.items()]
        headers = [str(label) for label, _ in columns]
        cells = pl.DataFrame({str(i): _from_pandas(c) for i, (_, c) in enumerate(columns)})
    return CellTable(TableOrigin(name, "row"), headers, 0, cells, line_numbers(1, cells.height))


def _index_columns(index: Any) -> list[tuple[Any, Any]]:
    """Return the levels of an index that say something: those with a name or with dates."""
    levels = [index.get_level_values(level).to_series() for level in range(index.nlevels)]
    return [(s.name or "day", s) for s in levels if s.name or s.dtype.kind == "M"]


def _from_pandas(column: Any) -> pl.Series:
    """Convert without pyarrow, which `pl.from_pandas` needs for text. NaN is an empty cell."""
    if str(column.dtype).startswith("period"):
        column = column.dt.start_time
    if column.dtype.kind == "M":
        return _datetimes(column)
    if column.dtype.kind == "f" and column.dtype.itemsize == 8:
        return pl.Series(column.to_numpy("float64", na_value=float("nan")), nan_to_null=True)
    if column.dtype.kind in "iub" and not column.hasnans:
        return pl.Series(column.to_numpy())
    return pl.Series(
        column.astype("string").to_numpy(object, na_value=None).tolist(), dtype=pl.String
    )


def _datetimes(column: Any) -> pl.Series:
    """Times that are all midnight in their own zone are dates."""
    local = pl.Series(column.dt.tz_localize(None).to_numpy("datetime64[us]"))
    if column.dt.tz is None or (local.dt.time() == time()).all():
        return local
    return pl.Series(column.to_numpy("datetime64[us]")).dt.replace_time_zone("UTC")
