"""The next period's forecasts and orders from a history, with no servers."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import polars as pl

from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.backtest.run import run_backtest
from shelfcast.contracts.events import Campaign, Event, Product, SalePoint
from shelfcast.contracts.periods import PeriodKind
from shelfcast.errors import ShelfcastError
from shelfcast.files import Spelling, read_history
from shelfcast.files.cells import listing, quote
from shelfcast.history.period_inference import misfits
from shelfcast.history.sales_history import SalesHistory, settings_for
from shelfcast.settings import Settings

_FARTHEST = 35  # periods after the last sales


@dataclass(frozen=True)
class NextPeriod:
    """`forecasts` and `orders` have the columns of a backtest's files."""

    period: date
    kind: PeriodKind
    forecasts: Any
    orders: Any
    notes: list[str]


def plan(
    history: Any,
    *,
    day: date | None = None,
    events: Iterable[Event] = (),
    spelling: Spelling | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
    **settings: Any,
) -> NextPeriod:
    """Forecasts and orders for the period after the last with a quantity, or for that of `day`.

    `history` is a pandas or Polars frame, or the path of a file. The answer's frames are pandas
    for pandas, and otherwise Polars. Later rows with no quantity give the period's prices,
    promotions and drivers. `events` add products, sale points and campaigns. Any setting may be
    named, such as `target_returns=0.2`; `period` is otherwise inferred from the dates.
    """
    chosen = Settings.load(**settings)
    source = Path(history) if isinstance(history, str) else history
    table = read_history(source, spelling or Spelling(timezone=chosen.timezone))
    chosen, events = settings_for(table.rows, chosen, infer=True), list(events)
    record, engine = SalesHistory.of(table.rows, chosen.calendar), InProcessEngine(chosen)
    coming = _coming(record, day)
    engine.announce(events)

    def report_progress(period: int) -> None:
        on_progress((period - record.first) / (coming - record.first))

    results = run_backtest(engine, record, coming, False, report_progress, last=coming)
    frames = [results.dated(frame) for frame in (results.forecasts, results.orders)]
    if not isinstance(source, Path | pl.DataFrame | pl.LazyFrame):
        frames = [type(source)(frame.to_dict(as_series=False)) for frame in frames]
    causes = dict.fromkeys(notice.cause for notice in engine.notices)
    notes = [*table.notes, *misfits(table.rows, chosen), *_strangers(events, table.rows), *causes]
    start = chosen.calendar.start(coming)
    if chosen.period == "day" and not results.orders["quantity"].sum():
        advice = f"For the day after, add --for {start + timedelta(1)}."
        notes.append(f"Nothing is ordered for that {start:%A}. {advice}")
    return NextPeriod(start, chosen.period, frames[0], frames[1], notes)


def _coming(record: SalesHistory, day: date | None) -> int:
    following, calendar = record.last_with_facts + 1, record.calendar
    if day is None:
        return following
    if not following <= calendar.period(day) < following + _FARTHEST:
        raise ShelfcastError(
            f"cannot plan for {day}. Choose a date from {calendar.start(following)}, where the "
            f"sales end, to {calendar.start(following + _FARTHEST - 1)}."
        )
    return calendar.period(day)


def _strangers(events: list[Event], rows: pl.DataFrame) -> Iterator[str]:
    """A list that spells its codes otherwise than the history would have no effect, unnoticed."""
    products = [event for event in events if isinstance(event, Product)]
    places = [event for event in events if isinstance(event, SalePoint)]
    campaigns = [event for event in events if isinstance(event, Campaign)]
    for what, key, named in (
        ("products", "sku", {product.sku for product in products}),
        ("sale points", "sale_point", {place.sale_point for place in places}),
        ("campaigns' SKUs", "sku", {sku for c in campaigns for sku in c.skus}),
        (
            "campaigns' sale points",
            "sale_point",
            {n for c in campaigns for n in c.sale_points or ()},
        ),
    ):
        if named and (unknown := sorted(named.difference(rows[key].unique()))):
            yield f"These {what} are not in the history: {listing(list(map(quote, unknown)))}."
