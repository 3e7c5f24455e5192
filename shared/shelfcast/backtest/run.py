"""Plays a history file period by period: forecast, order, and only then see what sold."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from operator import attrgetter
from typing import Protocol

import polars as pl

from shelfcast.backtest import schedule
from shelfcast.backtest.closed_loop import ClosedLoopShelves
from shelfcast.backtest.in_process import EarlyDecisions, InProcessEngine
from shelfcast.backtest.result_tables import (
    ahead_table,
    forecast_table,
    lost_sales_table,
    order_table,
)
from shelfcast.contracts.events import Event
from shelfcast.contracts.messages import LostSales
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.published_forecast import PublishedForecast
from shelfcast.engine.orders.order import Order
from shelfcast.errors import ShelfcastError
from shelfcast.history.implied_plans import implied_plans
from shelfcast.history.period_report import PeriodReport
from shelfcast.history.sales_history import SalesHistory
from shelfcast.lookups import looked_up

_Key = tuple[int, str]  # period and sale point
_KEY = attrgetter("period", "sale_point")


class ForecastingSystem(Protocol):
    """What a backtest is run on: the `InProcessEngine`, or a `StackDriver` for the services."""

    catalog: Catalog
    # Each sale point's latest total over a horizon above 1, as of the last `settle`.
    totals: dict[str, PublishedForecast]
    lost_sales: list[LostSales]  # all so far, in order

    def announce(self, events: Iterable[Event]) -> None:
        """Takes master data and plans."""

    def expect(self, reports: Sequence[PeriodReport]) -> None:
        """Takes the deliveries of reports that are still to come, as on their way."""

    def report(self, reports: Sequence[PeriodReport]) -> None:
        """Takes the reports of one period. Periods come in order."""

    def settle(self) -> tuple[list[PublishedForecast], list[Order]]:
        """Finishes all work, and returns the forecasts and orders made since the last call."""


@dataclass(frozen=True)
class BacktestResults:
    """The forecasts and orders of a backtest, with the history that they are scored against.

    Each frame is sorted by those of `origin`, `period`, `sale_point` and `sku` that it has. An
    origin is the first period that had not been seen when a forecast was made.
    """

    history: SalesHistory
    catalog: Catalog
    first: int  # the first period that was tried
    horizon: int
    ahead: pl.DataFrame  # by origin and period, with `mean` and each of QUANTILES
    totals: pl.DataFrame  # by origin, with the same figures for the whole horizon
    orders: pl.DataFrame  # by period, with `quantity`
    lost_sales: pl.DataFrame = field(default_factory=pl.DataFrame)  # by period, with `lost` above 0
    as_of: int | None = None  # the second of each period at which the next was decided
    today: pl.DataFrame = field(default_factory=pl.DataFrame)  # the nowcasts at that time

    @cached_property
    def forecasts(self) -> pl.DataFrame:
        """The forecasts that were made one period ahead, by period."""
        return self.ahead.filter(pl.col("period") == pl.col("origin")).drop("origin")

    @property
    def tried(self) -> SalesHistory:
        """The history from the first period that was tried."""
        return self.history.between(self.first, self.history.last)

    def dated(self, table: pl.DataFrame) -> pl.DataFrame:
        """The table with each period's first date in place of its number.

        Where the history numbers its campaigns, the last columns are `year` and `campaign`.
        """
        start = self.history.calendar.start
        if self.history.numbers_campaigns and {"origin", "period"}.intersection(table.columns):
            periods = table["period" if "period" in table else "origin"].cast(pl.Int64)
            distinct = periods.unique().sort()
            named = pl.DataFrame(
                list(map(self.history.calendar.year_and_number, distinct)),
                {"year": pl.Int64, "campaign": pl.Int64},
                orient="row",
            )
            table = table.hstack(named[distinct.search_sorted(periods)])
        for name in {"origin", "period"}.intersection(table.columns):
            days = {period: start(period) for period in table[name].unique()}
            day = looked_up(pl.col(name), days, pl.Date)
            table = table.with_columns(day)
        return table.rename({"period": "date"}, strict=False)


def first_period(history: SalesHistory, start: date) -> int:
    """The first period that begins on or after `start`."""
    calendar = history.calendar
    first = calendar.period(start)
    if calendar.start(first) < start:
        first += 1
    if not history.first <= first <= history.last:
        raise ShelfcastError(
            f"--from {start} is outside the file, whose periods run from "
            f"{calendar.start(history.first)} to {calendar.start(history.last)}."
        )
    return first


def run_backtest(
    system: ForecastingSystem,
    history: SalesHistory,
    first: int,
    closed_loop: bool,
    on_period: Callable[[int], None] = lambda period: None,
    last: int | None = None,
    now: int | None = None,
    as_of: int | None = None,
) -> BacktestResults:
    """Learns from the periods before `first`, then forecasts and orders for each up to `last`.

    `last` is otherwise the history's own. Each period is also the origin of forecasts for the whole
    horizon. In a closed loop the history counts as true demand: each order is delivered, and the
    system sees only what that could sell. Otherwise the history's own deliveries are on their way
    from a lead time before. `now` is the last period that has really ended: the orders that were
    due before it were never placed, and all later deliveries are on their way already. With
    `as_of`, the engine in this process forecasts and orders so many seconds into each period.
    """
    reports_last = last is None  # for the sake of its lost sales
    last = history.last if last is None else last
    system.announce(implied_plans(history, system.catalog))
    system.settle()
    longest_lead_time = max(map(system.catalog.lead_time, history.series["sale_point"].unique()))
    first_live = first - 1 - longest_lead_time  # its close brings the earliest order for `first`
    first_live = first_live if now is None else max(first_live, now)
    first_live -= as_of is not None
    stop = last + reports_last
    new_series = schedule.new_series_by_period(history, after=first_live)
    if first == history.first:  # with nothing to learn from, the first orders are for its range
        new_series[first_live + 1] = new_series.pop(first)
    shelves = ClosedLoopShelves(system.catalog) if closed_loop else None
    on_their_way = {}
    if not closed_loop:
        on_their_way = schedule.when_on_their_way(history, system.catalog, first_live, now)
    decisions = _Decisions(system, range(first, last + 1))
    sale_points: set[str] = set()

    def play(period: int, reports: list[PeriodReport]) -> None:
        """A period from whose end forecasts and orders follow."""
        arriving = new_series.get(period + 1, {})
        sale_points.update(*arriving.values())
        absent = sale_points - {report.sale_point for report in reports}
        reports = reports + [PeriodReport.silence(name, period) for name in sorted(absent)]
        if shelves and period >= first:
            orders = decisions.orders
            reports = [shelves.serve(r, orders.get((period, r.sale_point))) for r in reports]
        elif shelves:
            reports = [shelves.lead_in(report, first) for report in reports]
        if period in on_their_way:
            system.expect(on_their_way[period])
        if reports and as_of is not None and period > first_live:
            assert isinstance(system, InProcessEngine)
            decisions.add_early(period, system.decide_at(reports, as_of))
        if reports:
            system.report(reports)
        decisions.settle(period)
        if arriving:  # a range is planned, so a new series is known a period ahead
            system.announce(schedule.listings(arriving, system.catalog))
            decisions.settle(period)
        decisions.fix_forecasts(origin=period + 1)

    # `plan` and an order in the middle of a period need the forecasts' states in this process.
    shared_until = stop if now is None and as_of is None else first_live

    with ExitStack() as other_processes:
        if isinstance(system, InProcessEngine):
            work = schedule.work_by_sale_point(
                history, first_live, shared_until, system.settings.horizon
            )
            other_processes.enter_context(system.on_every_core(work))
        for period, reports in schedule.reports_by_period(history, first_live, stop):
            if period == shared_until:
                other_processes.close()
            sale_points.update(report.sale_point for report in reports)
            if period < first_live and reports:
                system.report([replace(report, history=True) for report in reports])
            elif first_live <= period < stop:
                play(period, reports)
            on_period(period)

    horizon = system.catalog.settings.horizon
    ahead = ahead_table(decisions.ahead)
    totals = ahead.drop("period")
    if horizon > 1:
        totals = forecast_table(decisions.totals).rename({"period": "origin"})
    latest = last if now is None else last + longest_lead_time
    placed = [order for _, order in sorted(decisions.orders.items())]
    return BacktestResults(
        history,
        system.catalog,
        first,
        horizon,
        ahead,
        totals,
        order_table([order for order in placed if first <= order.period <= latest]),
        lost_sales_table(system.lost_sales, history.calendar, first),
        as_of,
        forecast_table(decisions.nowcasts),
    )


class _Decisions:
    """What a system has forecast and ordered so far, each as it stood before its period began."""

    def __init__(self, system: ForecastingSystem, tried: range) -> None:
        self.orders: dict[_Key, Order] = {}
        self.ahead: dict[int, list[PublishedForecast]] = {}  # by origin
        self.totals: list[PublishedForecast] = []
        self.nowcasts: list[PublishedForecast] = []
        self._system = system
        self._tried = tried
        # The services do not publish an unchanged forecast again, so each stands until replaced.
        self._standing: dict[_Key, PublishedForecast] = {}

    def settle(self, ended: int) -> None:
        forecasts, orders = self._system.settle()
        self._standing |= {_KEY(each): each for each in forecasts if each.period > ended}
        self.orders |= {_KEY(each): each for each in orders if each.period > ended}

    def add_early(self, period: int, early: EarlyDecisions) -> None:
        """What is decided in the middle of a period takes the place of what follows its end."""
        self.orders |= {_KEY(order): order for order in early.orders}
        if period in self._tried:
            self.nowcasts += sorted(early.nowcasts, key=_KEY)
        self._fix(period + 1, early.forecasts, early.totals)

    def fix_forecasts(self, origin: int) -> None:
        self._standing = {key: f for key, f in self._standing.items() if f.period >= origin}
        totals = [total for total in self._system.totals.values() if total.period == origin]
        self._fix(origin, self._standing.values(), totals)

    def _fix(
        self, origin: int, forecasts: Iterable[PublishedForecast], totals: list[PublishedForecast]
    ) -> None:
        if origin in self._tried and origin not in self.ahead:
            self.ahead[origin] = sorted(forecasts, key=_KEY)
            self.totals += sorted(totals, key=_KEY)
