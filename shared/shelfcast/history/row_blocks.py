"""Cuts a long table into blocks, since a grouping or a sort takes many times its rows' memory."""

from collections.abc import Iterator

import polars as pl

BLOCK_ROWS = 1_000_000


def blocks_by(rows: pl.DataFrame, key: str) -> Iterator[pl.DataFrame]:
    """Yields one block or more of about BLOCK_ROWS, each with all the rows of some values of `key`.

    Those values rise from block to block, and within a block the rows keep their order.
    """
    if rows.height <= BLOCK_ROWS:
        yield rows
        return
    counts = rows.lazy().group_by(key).len().sort(key).collect()
    block = ((pl.col("len").cum_sum() - 1) // BLOCK_ROWS).alias("block")
    for values in counts.group_by(block, maintain_order=True).agg(key)[key]:
        yield rows.filter(pl.col(key).is_in(values.implode()))


def with_names_as_text(rows: pl.DataFrame) -> pl.DataFrame:
    """A history's names are categories, which cannot be joined with the text of other tables."""
    return rows.cast({pl.Categorical: pl.String})
