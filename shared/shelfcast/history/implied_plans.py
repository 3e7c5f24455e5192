"""Finds the master data, campaigns and drivers that the columns of a history file imply."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from typing import Any

import polars as pl
import xxhash
from msgspec.structs import replace

from shelfcast.contracts.events import Campaign, Driver, Event, SalePoint
from shelfcast.engine.catalog import Catalog
from shelfcast.history.offer_prices import returns_to_usual
from shelfcast.history.row_blocks import blocks_by, with_names_as_text
from shelfcast.history.sales_history import SERIES, SalesHistory

_LONGEST_LIST = 500  # names in one event


def implied_plans(history: SalesHistory, catalog: Catalog) -> Iterator[Event]:
    """The events that state the file's families, depots, prices, costs, promotions and drivers.

    A product or sale point keeps whatever else `catalog` already says of it. The same file always
    gives the same campaign ids, so loading it twice adds nothing.
    """
    rows = history.rows
    stated = {
        "family": dict(_first_values(rows, "sku", "family")),
        "price": _coming_values(history, "full_price"),
        "cost": _coming_values(history, "cost"),
    }
    for sku in sorted(set().union(*stated.values())):
        fields = {field: by_sku[sku] for field, by_sku in stated.items() if sku in by_sku}
        yield replace(catalog.described(sku), **fields)
    for name, depot in _first_values(rows, "sale_point", "depot"):
        yield replace(catalog.sale_points.get(name) or SalePoint(sale_point=name), depot=depot)
    for field in ("price", "promotion", "exposure"):
        if field in rows:
            yield from _campaigns(history, field)
    for column in rows.columns:
        if column.startswith("x_"):
            yield from _drivers(history, column)


def _first_values(rows: pl.DataFrame, key: str, field: str) -> list[tuple[Any, ...]]:
    if field not in rows:
        return []
    firsts = rows.lazy().drop_nulls(field).group_by(key).agg(pl.first(field))
    return firsts.sort(key).collect().rows()


def _coming_values(history: SalesHistory, field: str) -> dict[str, float]:
    """Each SKU's latest value as of the period after the last sales, or else its first."""
    if field not in history.rows:
        return {}
    value = pl.col(field)
    so_far = value.filter(pl.col("period") <= history.last_with_facts + 1)
    coming = so_far.last().fill_null(value.first())
    blocks = blocks_by(history.rows.select("sku", "period", field), "sku")
    by_sku = pl.concat(rows.drop_nulls(field).group_by("sku").agg(coming) for rows in blocks)
    return dict(by_sku.rows())


def _campaigns(history: SalesHistory, field: str) -> Iterator[Campaign]:
    """One campaign per run of equal values, shared by all the series that have that run."""
    calendar = history.calendar
    for first, last, value, sale_points, skus in sorted(_runs(history, field).iter_rows()):
        for some_sale_points in _in_lists(sale_points):
            for some_skus in _in_lists(skus):
                subject = repr((field, first, some_sale_points, some_skus)).encode()
                yield Campaign(
                    id=f"file-{xxhash.xxh3_128_hexdigest(subject)}",
                    skus=some_skus,
                    sale_points=some_sale_points,
                    first=calendar.start(first),
                    last=calendar.start(last + 1) - timedelta(1),
                    **{field: value},
                )


def _runs(history: SalesHistory, field: str) -> pl.DataFrame:
    """A row per run of equal values: first period, last period, value, sale points and SKUs."""
    parts = (history.with_rows(rows) for rows in blocks_by(history.rows, "sku"))
    by_sku = pl.concat(_runs_by_sku(part, field) for part in parts)
    return by_sku.group_by("period", "last", field, "sale_point").agg(pl.col("sku").sort())


def _runs_by_sku(history: SalesHistory, field: str) -> pl.DataFrame:
    """A row per SKU and run, with the list of the sale points that have that run.

    A price holds until the series' next price, for a year at most. After the file's end, an offer
    gives way to the usual price. Anything else holds for its own period alone. Long runs are cut
    once a year.
    """
    year = max(round(history.calendar.per_year), 1)
    rows = history.rows.select(*SERIES, "period", field).sort(*SERIES, "period")
    if field == "price":
        # Till lines carry a price only when something sold. A gap in prices would give that away.
        rows = rows.drop_nulls()
        rows = pl.concat([rows, returns_to_usual(rows, history)]).sort(*SERIES, "period")
    following = pl.col("period").shift(-1).over(SERIES) - 1
    holds_until = pl.min_horizontal(following, pl.col("period") + year)
    rows = rows.with_columns(last=holds_until if field == "price" else pl.col("period"))
    continues = pl.col("period") == pl.col("last").shift().over(SERIES) + 1
    run = pl.struct(*SERIES, pl.col(field), (pl.col("period") // year).alias("year")).rle_id()
    return (
        rows.with_columns(run=run + (~continues.fill_null(False)).cum_sum())
        .drop_nulls(field)
        .group_by(*SERIES, "run", field)
        .agg(pl.col("period").min(), pl.col("last").max())
        .pipe(with_names_as_text)
        .group_by("period", "last", field, "sku")
        .agg(pl.col("sale_point").sort())
    )


def _drivers(history: SalesHistory, column: str) -> Iterator[Driver]:
    """A sale point's value in a period is the mean over its SKUs' rows."""
    values = (
        history.rows.group_by("period", "sale_point")
        .agg(pl.col(column).mean().round(6))
        .drop_nulls()
        .group_by("period", column)
        .agg(pl.col("sale_point").sort())
    )
    for period, value, sale_points in sorted(values.iter_rows()):
        for some in _in_lists(sale_points):
            day = history.calendar.start(period)
            yield Driver(name=column.removeprefix("x_"), period=day, value=value, sale_points=some)


def _in_lists(names: list[str]) -> Iterator[list[str]]:
    rest = iter(names)
    while some := list(islice(rest, _LONGEST_LIST)):
        yield some
