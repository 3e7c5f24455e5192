"""Reads what a history file says of the periods after its last sales."""

from dataclasses import replace
from typing import Any

import polars as pl

from shelfcast.engine.catalog import Catalog
from shelfcast.errors import ShelfcastError
from shelfcast.history.checks.findings import series_name
from shelfcast.history.period_report import PeriodReport
from shelfcast.history.sales_history import SalesHistory


def with_returns_awaited(history: SalesHistory, catalog: Catalog) -> SalesHistory:
    """With no tills, a history goes on for as long as its deliveries have arrived.

    Its last periods then have no returns yet, so their sales are unknown. Only the deliveries
    within a lead time of the last are on their way, unless goods keep.
    """
    rows = history.rows
    if "delivered" not in rows or rows["quantity"].count() or catalog.skus_that_keep:
        return history
    latest = rows.drop_nulls("delivered").group_by("sale_point").agg(pl.max("period"))
    arrived = [period - catalog.lead_time(name) for name, period in latest.rows()]
    return replace(history, ends_with=max([history.last_with_facts, *arrived]))


def orders_on_their_way(history: SalesHistory, catalog: Catalog) -> list[PeriodReport]:
    """The later rows' deliveries. Raises if such a row has a count, or orders an unknown SKU."""
    last = history.last_with_facts
    later = history.between(last + 1, history.last).rows
    start = history.calendar.start
    for row in later.filter(history.column("stock").is_not_null()).head(1).iter_rows(named=True):
        raise ShelfcastError(
            f"{_place(history, row)}: `stock` is a count for a period that has not begun, since "
            f"the last with a quantity is {start(last)}. Move the count to that row."
        )
    later = later.filter(history.column("delivered").is_not_null())
    if later.is_empty() or not catalog.skus_that_keep:
        return []
    known = {*history.between(history.first, last).rows["sku"].unique(), *catalog.products}
    for row in later.filter(~pl.col("sku").is_in(known)).head(1).iter_rows(named=True):
        raise ShelfcastError(
            f"{_place(history, row)}: {row['delivered']:g} units are on their way, but the SKU is "
            "unknown: it has no earlier row and is no product. Correct the code, or describe it."
        )
    by_period = SalesHistory(later, history.calendar).reports()
    return [report.deliveries() for _, reports in by_period for report in reports]


def _place(history: SalesHistory, row: dict[str, Any]) -> str:
    day = history.calendar.start(row["period"])
    return f"{series_name(row['sale_point'], row['sku'])} on {day}"
