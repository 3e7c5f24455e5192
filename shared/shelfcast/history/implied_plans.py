"""The master data, campaigns and drivers that a history file implies."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from typing import Any

import polars as pl
import xxhash
from msgspec.structs import replace

from shelfcast.contracts.events import Campaign, Driver, Event, SalePoint
from shelfcast.engine.catalog import Catalog
from shelfcast.history.sales_history import SERIES, SalesHistory

_LONGEST_LIST = 500  # names in one event


def plans(record: SalesHistory, catalog: Catalog) -> Iterator[Event]:
    """Master data keeps whatever else `catalog` already says."""
    rows = record.rows
    for sku, family in _firsts(rows, "sku", "family"):
        yield replace(catalog.described(sku), family=family)
    for name, depot in _firsts(rows, "sale_point", "depot"):
        yield replace(catalog.sale_points.get(name) or SalePoint(sale_point=name), depot=depot)
    for field in ("price", "promotion", "exposure"):
        if field in rows:
            yield from _campaigns(record, field)
    for column in rows.columns:
        if column.startswith("x_"):
            yield from _drivers(record, column)


def _firsts(rows: pl.DataFrame, key: str, field: str) -> list[tuple[Any, ...]]:
    if field not in rows:
        return []
    return rows.select(key, field).drop_nulls().unique(key, keep="first").sort(key).rows()


def _campaigns(record: SalesHistory, field: str) -> Iterator[Campaign]:
    """One campaign per run of equal values, shared by all the series that have that run."""
    calendar, value = record.calendar, pl.col(field)
    year = max(round(calendar.per_year), 1)
    rows = record.rows.select(*SERIES, "period", field).sort(*SERIES, "period")
    if field == "price":
        # Till lines carry a price only when something sold. A gap in prices would give that away.
        rows = rows.drop_nulls()
    following = pl.col("period").shift(-1).over(SERIES) - 1
    holds_until = pl.min_horizontal(following, pl.col("period") + year)
    rows = rows.with_columns(last=holds_until if field == "price" else pl.col("period"))
    continues = pl.col("period") == pl.col("last").shift().over(SERIES) + 1
    run = pl.struct(*SERIES, value, (pl.col("period") // year).alias("year")).rle_id()
    runs = (
        rows.with_columns(run=run + (~continues.fill_null(False)).cum_sum())
        .drop_nulls(field)
        .group_by(*SERIES, "run", field)
        .agg(pl.col("period").min(), pl.col("last").max())
        .group_by("period", "last", field, "sku")
        .agg(pl.col("sale_point").sort())
        .group_by("period", "last", field, "sale_point")
        .agg(pl.col("sku").sort())
    )
    for first, last, stated, sale_points, skus in sorted(runs.iter_rows()):
        for some_sale_points in _in_lists(sale_points):
            for some_skus in _in_lists(skus):
                subject = repr((field, first, some_sale_points, some_skus)).encode()
                yield Campaign(
                    id=f"file-{xxhash.xxh3_128_hexdigest(subject)}",
                    skus=some_skus,
                    sale_points=some_sale_points,
                    first=calendar.start(first),
                    last=calendar.start(last + 1) - timedelta(1),
                    **{field: stated},
                )


def _drivers(record: SalesHistory, column: str) -> Iterator[Driver]:
    values = (
        record.rows.group_by("period", "sale_point")
        .agg(pl.col(column).mean().round(6))
        .drop_nulls()
        .group_by("period", column)
        .agg(pl.col("sale_point").sort())
    )
    for period, value, sale_points in sorted(values.iter_rows()):
        for some in _in_lists(sale_points):
            day = record.calendar.start(period)
            yield Driver(name=column.removeprefix("x_"), period=day, value=value, sale_points=some)


def _in_lists(names: list[str]) -> Iterator[list[str]]:
    rest = iter(names)
    while some := list(islice(rest, _LONGEST_LIST)):
        yield some
