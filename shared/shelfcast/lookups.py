"""Looks a column's values up in a dictionary."""

from collections.abc import Mapping
from typing import Any, TypeVar

import polars as pl

_Values = TypeVar("_Values", pl.Expr, pl.Series)


def looked_up(values: _Values, table: Mapping[Any, Any], dtype: type[pl.DataType]) -> _Values:
    """`table[value]` for each of the values, as `dtype` even if there are none.

    Given an empty table, Polars's `replace_strict` keeps the old type, whatever it is asked for.
    """
    return values.replace_strict(table, return_dtype=dtype).cast(dtype)
