"""Gives the next period's forecasts and orders from a history, with no servers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.backtest.new_products import notes_on_launches, with_new_products_listed
from shelfcast.backtest.plan_tables import (
    planned_order_table,
    profit_table,
    purchase_table,
    reasons_table,
)
from shelfcast.backtest.run import run_backtest
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.events import DepotStock, Event, Supply
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.periods import Calendar, PeriodKind
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.observations.trading import Trading
from shelfcast.engine.store import get_existing
from shelfcast.errors import ShelfcastError
from shelfcast.files import Spelling
from shelfcast.files.cells import listing, quote
from shelfcast.history.later_rows import orders_on_their_way, with_returns_awaited
from shelfcast.history.loading import load_history
from shelfcast.history.sales_history import SalesHistory
from shelfcast.history.unknown_names import notes_on_unknown_names
from shelfcast.settings import Settings

_FARTHEST = 35  # periods after the last sales
_WRONG_BOOKS = "The books of {} more series look wrong, by fewer units."
# The kinds of exception that are told with their place, each with the words for the rest.
_NAMED = {
    exception_kinds.SHRINKAGE: _WRONG_BOOKS,
    exception_kinds.PHANTOM_STOCK: _WRONG_BOOKS,
    exception_kinds.ABSURD_QUANTITY: "Another {} series sold far more than ever before.",
    exception_kinds.STOPPED_TRADING: "Another {} sale points have stopped trading.",
    exception_kinds.FAR_OFF_ORDER: "Another {} orders are far off, by fewer units.",
    exception_kinds.SHORT_SUPPLY: "The supply of another {} SKUs is short, by fewer units.",
    exception_kinds.SURPLUS: "Another {} SKUs have supply to spare.",
}
_MOST_NAMED = 10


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
    gross profit.
    """
    chosen = Settings.load(**settings)
    source = Path(history) if isinstance(history, str) else history
    spelling = spelling or Spelling(timezone=chosen.timezone)
    loaded = load_history(source, spelling, chosen, infers_period=True)
    chosen = loaded.settings
    events = with_new_products_listed(list(events), loaded.rows)
    engine = InProcessEngine(chosen)
    engine.announce(events)
    sales = with_returns_awaited(loaded.scaled_up(), engine.catalog)
    coming = _period_to_plan(sales, day)
    _check_depot_stock(events, sales)
    orders_on_their_way(sales, engine.catalog)  # to refuse what is wrong with them

    def report_progress(period: int) -> None:
        on_progress((period - sales.first) / (coming - sales.first))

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
    notes = [
        *loaded.notes_in_brief,
        *notes_on_unknown_names(events, loaded.rows),
        *notes_on_launches(engine.launches.values()),
        *_notes_on_awaited_returns(loaded.history, sales),
        *_notes_on_unused_supply(events, orders, chosen.calendar),
        *_notes_on(engine.notices, orders, chosen.calendar),
    ]
    if profit:
        frames["profit"] = profit_table(engine, results.ahead, coming - 1)
        notes += _notes_on_profit(frames["profit"])
    start = chosen.calendar.start(coming)
    if chosen.period == "day" and not orders["quantity"].sum():
        notes += _notes_on_a_shut_day(engine, orders, coming)
    dated = {name: _like(source, results.dated(frame)) for name, frame in frames.items()}
    campaign = sales.name_of(coming) if sales.numbers_campaigns else None
    return NextPeriod(start, chosen.period, notes=notes, campaign=campaign, **dated)


def _notes_on_profit(table: pl.DataFrame) -> list[str]:
    """Names the SKUs that have no gross profit, and what they lack."""
    return [
        f"These SKUs have no {field}, and so no profit: {listing(list(map(quote, skus)))}. "
        f"Give them a `{field}` in a product list, with --products."
        for field, column in (("price", "revenue"), ("cost", "cost"))
        if (skus := table.filter(pl.col(column).is_null())["sku"].unique().sort().to_list())
    ]


def _notes_on(notices: list[Notice], orders: pl.DataFrame, calendar: Calendar) -> list[str]:
    """The distinct causes. Of those about one series or sale point, the largest few are named."""
    planned = {(calendar.start(period), name) for period, name, *_ in orders.rows()}
    latest = [
        notice
        for notice in {notice.id: notice for notice in notices}.values()
        if notice.kind != exception_kinds.FAR_OFF_ORDER
        or (notice.period, notice.sale_point) in planned
    ]
    notes = list(dict.fromkeys(n.cause for n in latest if n.kind not in _NAMED))
    for rest in dict.fromkeys(_NAMED.values()):
        own = sorted((n for n in latest if _NAMED.get(n.kind) == rest), key=lambda n: -n.units)
        notes += [
            f"{' at '.join(filter(None, (n.sku, n.sale_point or n.depot)))}: {n.cause} ({n.kind})."
            for n in own[:_MOST_NAMED]
        ]
        if unnamed := len(own[_MOST_NAMED:]):
            notes.append(rest.format(f"{unnamed:,}"))
    return notes


def _notes_on_awaited_returns(stated: SalesHistory, sales: SalesHistory) -> list[str]:
    if stated.last_with_facts == sales.last_with_facts:
        return []
    first = sales.calendar.start(stated.last_with_facts + 1)
    return [f"The returns from {first} on are not in yet, so those sales count as unknown."]


def _notes_on_unused_supply(
    events: list[Event], orders: pl.DataFrame, calendar: Calendar
) -> list[str]:
    stated = {calendar.period(event.period) for event in events if isinstance(event, Supply)}
    if not stated or orders.is_empty() or not stated.isdisjoint(orders["period"].unique()):
        return []
    return [
        f"No supply is stated for {calendar.start(orders['period'][0])}, so it limits none of "
        f"these orders. The latest is for {calendar.start(max(stated))}."
    ]


def _notes_on_a_shut_day(engine: InProcessEngine, orders: pl.DataFrame, coming: int) -> list[str]:
    """If no sale point is open for its delivery, names the next day for which one is."""
    trading = Trading(engine.catalog)
    deliveries = dict(orders.select("sale_point", "period").unique().rows())
    states = get_existing(engine.store, ForecastState, [(name,) for name in deliveries])

    def trades(later: int) -> bool:
        shelves = (state.shelf for state in states)
        return any(
            trading.chance_of_sales(shelf, deliveries[shelf.sale_point] + later, coming - 1)
            for shelf in shelves
        )

    later = next(filter(trades, range(_FARTHEST)), None)
    if not later:
        return []
    start = engine.catalog.calendar.start
    first = min(deliveries.values())
    return [
        f"Nothing is ordered for that {start(first):%A}. For the next day of trade, a "
        f"{start(first + later):%A}, add --for {start(first + later)}."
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
    if not following <= calendar.period(day) < following + _FARTHEST:
        raise ShelfcastError(
            f"cannot plan for {day}. Choose a date from {calendar.start(following)}, where the "
            f"sales end, to {calendar.start(following + _FARTHEST - 1)}."
        )
    return calendar.period(day)
