"""Gives the next period's forecasts and orders from a history, with no servers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl
from msgspec.structs import replace

from shelfcast.backtest import plan_notes
from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.backtest.plan_tables import (
    planned_order_table,
    profit_table,
    purchase_table,
    reasons_table,
)
from shelfcast.backtest.run import run_backtest
from shelfcast.contracts.events import DepotStock, Event, Product
from shelfcast.contracts.periods import PeriodKind
from shelfcast.errors import ShelfcastError
from shelfcast.files import Spelling
from shelfcast.history.later_rows import orders_on_their_way, with_returns_awaited
from shelfcast.history.loading import load_history
from shelfcast.history.sales_history import SalesHistory
from shelfcast.history.unknown_names import notes_on_unknown_names
from shelfcast.settings import Settings


@dataclass(frozen=True)
class NextPeriod:
    """What `plan` returns: one period's forecasts and orders, and notes for the user.

    The frames have the columns of the files that `plan --out` writes. `orders` are dated by their
    delivery, which is a lead time after `period`, and `reasons` says why each is what it is.
    `ahead` and `planned_orders` have each period of the horizon, and `totals` the forecast of their
    sum. `profit` has what each of the forecasts in `ahead` is worth, if that was asked for. `notes`
    say what was assumed in reading the history, and what looks amiss.
    """

    period: date  # its first day
    kind: PeriodKind
    forecasts: Any
    orders: Any
    notes: list[str]
    ahead: Any = None
    totals: Any = None
    reasons: Any = None
    planned_orders: Any = None
    purchase_orders: Any = None
    profit: Any = None
    campaign: str | None = None  # such as 2026/04, where the history numbers its campaigns


def plan(
    history: Any,
    *,
    day: date | None = None,
    events: Iterable[Event] = (),
    spelling: Spelling | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
    on_step: Callable[[str], None] = lambda step: None,
    profit: bool = False,
    **settings: Any,
) -> NextPeriod:
    """Forecasts and orders for the period after the last with a quantity, or for that of `day`.

    `history` is a pandas or Polars frame, or the path of a file. The answer's frames are pandas
    for pandas, and otherwise Polars. Later rows with no quantity give the coming periods' prices,
    promotions and drivers, and the deliveries on their way. `events` add products, sale points,
    campaigns, supply and depots' stock. Any setting may be named, such as `lead_time=2` or
    `horizon=14`; `period` is otherwise inferred from the dates. With no tills, it plans the period
    after the last deliveries, whether or not their returns are in. `profit` adds revenue, cost and
    gross profit. `on_step` is told in words what begins, and `on_progress` which share of the
    periods has been learned.
    """
    on_step("Reading the history")
    chosen = Settings.load(**settings)
    source = Path(history) if isinstance(history, str) else history
    spelling = spelling or Spelling(timezone=chosen.timezone)
    loaded = load_history(source, spelling, chosen, infers_period=True)
    chosen = loaded.settings
    events = _with_new_products_listed(list(events), loaded.rows)
    notes = [*loaded.notes_in_brief, *notes_on_unknown_names(events, loaded.rows)]
    engine = InProcessEngine(chosen)
    engine.announce(events)
    sales = with_returns_awaited(loaded.scaled_up(), engine.catalog)
    notes_on_returns = plan_notes.on_awaited_returns(loaded.history, sales)
    del loaded  # its rows take as much memory as the history's
    coming = _period_to_plan(sales, day)
    _check_depot_stock(events, sales)
    orders_on_their_way(sales, engine.catalog)  # to refuse what is wrong with them

    def report_progress(period: int) -> None:
        on_progress((period - sales.first) / (coming - sales.first))
        if period + 1 == sales.last_with_facts:
            on_step("Fitting the model and ordering")

    on_step("Learning")
    results = run_backtest(
        engine, sales, coming, False, report_progress, last=coming, now=sales.last_with_facts
    )
    orders = results.orders.filter(pl.col("period") == pl.col("period").min().over("sale_point"))
    frames = {
        "forecasts": results.forecasts,
        "orders": orders,
        "ahead": results.ahead,
        "totals": results.totals,
        "reasons": reasons_table(engine, orders),
        "planned_orders": planned_order_table(engine, orders, coming - 1, chosen.horizon),
        "purchase_orders": purchase_table(engine.purchases.values()),
    }
    notes += [
        *plan_notes.on_launches(engine.launches.values()),
        *notes_on_returns,
        *plan_notes.on_unused_supply(events, orders, chosen.calendar),
        *plan_notes.on_exceptions(engine.notices, orders, chosen.calendar),
    ]
    if profit:
        frames["profit"] = profit_table(engine, results.ahead, coming - 1)
        notes += plan_notes.on_profit(frames["profit"])
    start = chosen.calendar.start(coming)
    if chosen.period == "day" and not orders["quantity"].sum():
        notes += plan_notes.on_a_shut_day(engine, orders, coming)
    dated = {name: _like(source, results.dated(frame)) for name, frame in frames.items()}
    campaign = sales.name_of(coming) if sales.numbers_campaigns else None
    return NextPeriod(start, chosen.period, notes=notes, campaign=campaign, **dated)


def _with_new_products_listed(events: list[Event], rows: pl.DataFrame) -> list[Event]:
    """Lists at every sale point each new product that has a forecast and names no sale points."""
    known = set(rows["sku"].unique())
    sale_points = rows["sale_point"].unique().sort().to_list()

    def is_unplaced(product: Product) -> bool:
        is_own = product.sku not in known and not (product.replaces or product.counts_as)
        return is_own and product.sale_points is None and product.has_launch_forecast

    return [
        replace(event, sale_points=sale_points)
        if isinstance(event, Product) and is_unplaced(event)
        else event
        for event in events
    ]


def _check_depot_stock(events: list[Event], sales: SalesHistory) -> None:
    last = sales.last_with_facts
    for event in events:
        if isinstance(event, DepotStock) and sales.calendar.period(event.period) > last:
            raise ShelfcastError(
                f"the count of {event.sku!r} at depot {event.depot!r} is for {event.period}, which "
                f"has not begun: the last period with a quantity is {sales.calendar.start(last)}."
            )


def _like(source: Any, frame: pl.DataFrame) -> Any:
    """The frame as pandas if `source` is, without importing pandas."""
    if isinstance(source, Path | pl.DataFrame | pl.LazyFrame):
        return frame
    return type(source)(frame.to_dict(as_series=False))


def _period_to_plan(sales: SalesHistory, day: date | None) -> int:
    calendar = sales.calendar
    following = sales.last_with_facts + 1
    if day is None:
        return following
    if not following <= calendar.period(day) < following + plan_notes.FARTHEST:
        raise ShelfcastError(
            f"cannot plan for {day}. Choose a date from {calendar.start(following)}, where the "
            f"sales end, to {calendar.start(following + plan_notes.FARTHEST - 1)}."
        )
    return calendar.period(day)
