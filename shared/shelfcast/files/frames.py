"""Tables that are already in memory: Polars and pandas frames."""

from typing import Any, Protocol

import polars as pl

from shelfcast.files.grid import Grid, Origin, numbered


class PandasFrame(Protocol):
    """Stands for `pandas.DataFrame`, which takes longer to import than most files to read."""

    @property
    def index(self) -> Any: ...

    def items(self) -> Any: ...


def read_frame(frame: pl.DataFrame | PandasFrame, name: str) -> Grid:
    """Rows are counted from 1, and the header is row 0."""
    if isinstance(frame, pl.DataFrame):
        headers, cells = frame.columns, frame
    else:
        columns = [*_index_columns(frame.index), *frame.items()]
        headers = [str(label) for label, _ in columns]
        cells = pl.DataFrame({str(i): _from_pandas(c) for i, (_, c) in enumerate(columns)})
    return Grid(Origin(name, "row"), headers, 0, cells, numbered(1, cells.height))


def _index_columns(index: Any) -> list[tuple[Any, Any]]:
    """The levels of an index that say something: those with a name, and those that hold dates."""
    levels = [index.get_level_values(level).to_series() for level in range(index.nlevels)]
    return [(s.name or "day", s) for s in levels if s.name or s.dtype.kind == "M"]


def _from_pandas(column: Any) -> pl.Series:
    """Without pyarrow, which `pl.from_pandas` needs for text. NaN is pandas's empty cell."""
    if str(column.dtype).startswith("period"):
        column = column.dt.start_time
    if column.dtype.kind == "M":
        moments = pl.Series(column.to_numpy("datetime64[us]"))
        return moments.dt.replace_time_zone("UTC") if getattr(column.dtype, "tz", None) else moments
    if column.dtype.kind == "f" and column.dtype.itemsize == 8:
        return pl.Series(column.to_numpy("float64", na_value=float("nan")), nan_to_null=True)
    if column.dtype.kind in "iub" and not column.hasnans:
        return pl.Series(column.to_numpy())
    return pl.Series(
        column.astype("string").to_numpy(object, na_value=None).tolist(), dtype=pl.String
    )
