"""Says what a backtest's engine hears of a history, and in which period."""

from collections.abc import Iterator

import msgspec
import polars as pl

from shelfcast.contracts.events import Event
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.rolling_forecast import SALE_POINT_OVERHEAD
from shelfcast.history.period_report import PeriodReport
from shelfcast.history.sales_history import SalesHistory

NewSeries = dict[str, list[str]]  # by SKU, the sale points at which it is new

_FORECAST_COST = 4  # of a series-period, in times what it takes to learn one of history


def reports_by_period(
    history: SalesHistory, start: int, stop: int
) -> Iterator[tuple[int, list[PeriodReport]]]:
    """The history's periods, with empty ones added to reach back to `start` and up to `stop`."""
    yield from ((period, []) for period in range(start, history.first))
    yield from history.reports()
    yield from ((period, []) for period in range(history.last + 1, stop))


def when_on_their_way(
    history: SalesHistory, catalog: Catalog, first_live: int, now: int | None
) -> dict[int, list[PeriodReport]]:
    """The reports with deliveries, by the period at whose end those are first on their way."""
    known_in: dict[int, list[PeriodReport]] = {}
    later = history.between(first_live + 1, history.last)
    if not catalog.skus_that_keep or "delivered" not in later.rows or later.rows.is_empty():
        return known_in
    for period, reports in later.reports():
        for report in reports:
            lead_time = catalog.lead_time(report.sale_point)
            known = first_live if now is not None else max(period - lead_time, first_live)
            if known < period and len(report.deliveries().skus):
                known_in.setdefault(known, []).append(report)
    return known_in


def new_series_by_period(history: SalesHistory, after: int) -> dict[int, NewSeries]:
    """The series whose first row comes later than period `after`, by that row's period."""
    new_series: dict[int, NewSeries] = {}
    for sale_point, sku, period in history.series.filter(pl.col("first") > after).iter_rows():
        new_series.setdefault(period, {}).setdefault(sku, []).append(sale_point)
    return new_series


def listings(arriving: NewSeries, catalog: Catalog) -> list[Event]:
    """Each product again, listed at its new sale points too."""
    products = [catalog.described(sku) for sku in arriving]
    return [
        msgspec.structs.replace(p, sale_points=[*(p.sale_points or ()), *arriving[p.sku]])
        for p in products
    ]


def work_by_sale_point(
    history: SalesHistory, first_live: int, stop: int, horizon: int
) -> dict[str, int]:
    """What the periods before `stop` cost the forecaster, in series-periods of history."""
    is_live = pl.col("period") >= first_live
    cost = (pl.col("period") < stop) * (1 + is_live * _FORECAST_COST * horizon)
    lines = history.rows.lazy().group_by("period", "sale_point").len()
    work = (cost * (pl.col("len").cast(pl.Int64) + SALE_POINT_OVERHEAD)).sum()
    return dict(lines.group_by("sale_point").agg(work).sort("sale_point").collect().rows())
