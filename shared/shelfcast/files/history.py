"""History files: what was sold of each SKU, where and when."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from shelfcast.files.spelling import Spelling


@dataclass(frozen=True)
class Table:
    rows: pl.DataFrame
    notes: list[str]


def read_history(source: Path | pl.DataFrame, spelling: Spelling = Spelling()) -> Table:  # noqa: B008
    if isinstance(source, pl.DataFrame):
        rows = source
    elif source.suffix == ".parquet":
        rows = pl.read_parquet(source)
    else:
        rows = pl.read_csv(source, infer_schema=False)
    rows = rows.rename({header: field for field, header in spelling.columns.items()})
    if "sale_point" not in rows.columns:
        rows = rows.with_columns(sale_point=pl.lit("main"))
    if "quantity" not in rows.columns:
        rows = rows.with_columns(quantity=None)
    return Table(
        rows.select(
            pl.col("date").cast(pl.String).str.slice(0, 10).str.to_date(),
            pl.col("^(sale_point|sku|family|depot|promotion|exposure)$").cast(pl.String),
            pl.col("^(quantity|price|delivered|returned|unmet|x_.*)$").cast(pl.Float64),
            pl.col("^sold_out$").cast(pl.String).str.to_lowercase().is_in(["1", "true"]),
        ),
        [],
    )
