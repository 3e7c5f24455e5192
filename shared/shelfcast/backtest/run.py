"""Plays a history file period by period: forecast, order, and only then see what sold."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Protocol

import msgspec
import numpy as np
import polars as pl

from shelfcast.contracts.events import Event
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.published_forecast import PublishedForecast
from shelfcast.engine.orders.order import Order
from shelfcast.errors import ShelfcastError
from shelfcast.history.implied_plans import plans
from shelfcast.history.period_report import PeriodReport
from shelfcast.history.sales_history import SERIES, SalesHistory

QUANTILES = {"q10": 0.1, "q30": 0.3, "q50": 0.5, "q70": 0.7, "q90": 0.9}


class System(Protocol):
    """The engine in this process, or the running services."""

    catalog: Catalog

    def announce(self, events: Iterable[Event]) -> None: ...

    def report(self, reports: Sequence[PeriodReport]) -> None: ...

    def settle(self) -> tuple[list[PublishedForecast], list[Order]]: ...


@dataclass(frozen=True)
class Results:
    """Each has the columns `period`, `sale_point` and `sku`, and is sorted by them."""

    record: SalesHistory
    first: int
    forecasts: pl.DataFrame
    orders: pl.DataFrame

    def dated(self, table: pl.DataFrame) -> pl.DataFrame:
        start = self.record.calendar.start
        days = {period: start(period) for period in table["period"].unique()}
        day = pl.col("period").replace_strict(days, return_dtype=pl.Date).cast(pl.Date)
        return table.select(day.alias("date"), pl.exclude("period"))

    def write(self, folder: Path) -> None:
        self.dated(self.forecasts).write_csv(folder / "forecasts.csv", float_scientific=False)
        self.dated(self.orders).write_csv(folder / "orders.csv")


def first_period(record: SalesHistory, start: date) -> int:
    """The first period that begins on or after `start`."""
    calendar = record.calendar
    first = calendar.period(start) + (calendar.start(calendar.period(start)) < start)
    if not record.first <= first <= record.last:
        raise ShelfcastError(
            f"--from {start} is outside the file, whose periods run from "
            f"{calendar.start(record.first)} to {calendar.start(record.last)}."
        )
    return first


def run_backtest(
    system: System,
    record: SalesHistory,
    first: int,
    closed_loop: bool,
    on_period: Callable[[int], None] = lambda period: None,
    last: int | None = None,
) -> Results:
    """Learns from the periods before `first`, and is tried up to `last`, or the record's end."""
    last = record.last if last is None else last
    system.announce(plans(record, system.catalog))
    system.settle()
    names = record.rows["sale_point"].unique()
    live_from = first - 1 - max(map(system.catalog.lead_time, names))
    newcomers = _newcomers(record, live_from)
    forecasts: dict[tuple[int, str], PublishedForecast] = {}
    orders: dict[tuple[int, str], Order] = {}
    known: set[str] = set()

    before, after = (
        [(period, list[PeriodReport]()) for period in silent]
        for silent in (range(live_from, record.first), range(record.last + 1, last))
    )
    for period, reports in (*before, *record.reports(), *after):
        known.update(report.sale_point for report in reports)
        if period < live_from and reports:
            system.report([replace(report, history=True) for report in reports])
        elif live_from <= period < last:
            if closed_loop and period >= first:
                reports = [r.served(orders.get((period, r.sale_point))) for r in reports]
            arrivals = newcomers.get(period + 1, {})
            known.update(*arrivals.values())
            absent = known - {report.sale_point for report in reports}
            if everyone := reports + [
                PeriodReport.silence(name, period) for name in sorted(absent)
            ]:
                system.report(everyone)
            rounds = [system.settle()]
            if arrivals:  # a range is planned, so a new series is known a period ahead
                system.announce(_listings(arrivals, system.catalog))
                rounds.append(system.settle())
            for projected, ordered in rounds:
                forecasts |= {(p.period, p.sale_point): p for p in projected if p.period > period}
                orders |= {(o.period, o.sale_point): o for o in ordered if o.period > period}
        on_period(period)

    tried = range(first, last + 1)
    published_forecasts = [forecasts[key] for key in sorted(forecasts) if key[0] in tried]
    placed = [orders[key] for key in sorted(orders) if key[0] in tried]
    figures = np.hstack(
        [np.zeros((6, 0)), *(projection.figures for projection in published_forecasts)]
    )
    quantity = np.concatenate([np.zeros(0, np.int64), *(order.quantity for order in placed)])
    return Results(
        record,
        first,
        _keys(published_forecasts).with_columns(
            **dict(zip(["mean", *QUANTILES], figures, strict=True))
        ),
        _keys(placed).with_columns(quantity=quantity),
    )


def _newcomers(record: SalesHistory, after: int) -> dict[int, dict[str, list[str]]]:
    """By period and SKU, the sale points at which it first appears then."""
    firsts = record.rows.group_by(SERIES).agg(pl.col("period").min())
    newcomers: dict[int, dict[str, list[str]]] = {}
    for sale_point, sku, period in sorted(firsts.filter(pl.col("period") > after).iter_rows()):
        newcomers.setdefault(period, {}).setdefault(sku, []).append(sale_point)
    return newcomers


def _listings(arrivals: dict[str, list[str]], catalog: Catalog) -> list[Event]:
    products = [catalog.described(sku) for sku in arrivals]
    return [
        msgspec.structs.replace(p, sale_points=[*(p.sale_points or ()), *arrivals[p.sku]])
        for p in products
    ]


def _keys(messages: Sequence[PublishedForecast] | Sequence[Order]) -> pl.DataFrame:
    sizes = [len(message.skus) for message in messages]
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return pl.DataFrame(
        [
            pl.Series("period", [message.period for message in messages], pl.Int64)[owner],
            pl.Series("sale_point", [message.sale_point for message in messages], pl.String)[owner],
            pl.Series("sku", [sku for message in messages for sku in message.skus], pl.String),
        ]
    )
