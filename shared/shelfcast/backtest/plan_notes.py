"""Words the notes that `plan` gives with its forecasts and orders."""

from collections.abc import Iterable, Iterator

import polars as pl

from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.events import Event, Supply
from shelfcast.contracts.launches import Launch
from shelfcast.contracts.messages import Notice
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.observations.trading import Trading
from shelfcast.engine.store import get_existing
from shelfcast.files.cells import listing, quote
from shelfcast.history.sales_history import SalesHistory

FARTHEST = 35  # periods after the last sales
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


def on_launches(launches: Iterable[Launch]) -> Iterator[str]:
    studied = [launch for launch in launches if launch.sku and launch.notes]
    for launch in studied[:_MOST_NAMED]:
        start = "is launched" if launch.lines else "has nothing to borrow from"
        on_method = tuple(f"{source.name}: " for source in launch.sources)  # `launch` shows those
        notes = (note for note in launch.notes if not note.startswith(on_method))
        yield " ".join([f"{launch.sku} {start}.", *notes])
    if len(studied) > _MOST_NAMED:
        yield f"Another {len(studied) - _MOST_NAMED:,} products are new."


def on_profit(table: pl.DataFrame) -> list[str]:
    """Names the SKUs that have no gross profit, and what they lack."""
    return [
        f"These SKUs have no {field}, and so no profit: {listing(list(map(quote, skus)))}. "
        f"Give them a `{field}` in a product list, with --products."
        for field, column in (("price", "revenue"), ("cost", "cost"))
        if (skus := table.filter(pl.col(column).is_null())["sku"].unique().sort().to_list())
    ]


def on_exceptions(notices: list[Notice], orders: pl.DataFrame, calendar: Calendar) -> list[str]:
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


def on_awaited_returns(stated: SalesHistory, sales: SalesHistory) -> list[str]:
    if stated.last_with_facts == sales.last_with_facts:
        return []
    first = sales.calendar.start(stated.last_with_facts + 1)
    return [f"The returns from {first} on are not in yet, so those sales count as unknown."]


def on_unused_supply(events: list[Event], orders: pl.DataFrame, calendar: Calendar) -> list[str]:
    stated = {calendar.period(event.period) for event in events if isinstance(event, Supply)}
    if not stated or orders.is_empty() or not stated.isdisjoint(orders["period"].unique()):
        return []
    return [
        f"No supply is stated for {calendar.start(orders['period'][0])}, so it limits none of "
        f"these orders. The latest is for {calendar.start(max(stated))}."
    ]


def on_a_shut_day(engine: InProcessEngine, orders: pl.DataFrame, coming: int) -> list[str]:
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

    later = next(filter(trades, range(FARTHEST)), None)
    if not later:
        return []
    start = engine.catalog.calendar.start
    first = min(deliveries.values())
    return [
        f"Nothing is ordered for that {start(first):%A}. For the next day of trade, a "
        f"{start(first + later):%A}, add --for {start(first + later)}."
    ]
