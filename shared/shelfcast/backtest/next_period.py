"""Gives the next period's forecasts and orders from a history, with no servers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import polars as pl

from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.backtest.run import run_backtest
from shelfcast.contracts.events import Event
from shelfcast.contracts.periods import PeriodKind
from shelfcast.errors import ShelfcastError
from shelfcast.files import Spelling, read_history
from shelfcast.history.period_inference import period_mismatches, settings_for
from shelfcast.history.sales_history import SalesHistory
from shelfcast.history.unknown_names import notes_on_unknown_names
from shelfcast.settings import Settings

_FARTHEST = 35  # periods after the last sales


@dataclass(frozen=True)
class NextPeriod:
    """What `plan` returns: one period's forecasts and orders, and notes for the user.

    `forecasts`, `orders`, `ahead` and `totals` are frames with the columns of a backtest's files.
    `ahead` has a forecast for each period of the horizon, and `totals` one for their sum. `notes`
    say what was assumed in reading the history, and what looks amiss.
    """

    period: date  # its first day
    kind: PeriodKind
    forecasts: Any
    orders: Any
    notes: list[str]
    ahead: Any = None
    totals: Any = None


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
    for pandas, and otherwise Polars. Later rows with no quantity give the coming periods' prices,
    promotions and drivers. `events` add products, sale points and campaigns. Any setting may be
    named, such as `target_returns=0.2` or `horizon=14`; `period` is otherwise inferred from the
    dates.
    """
    chosen = Settings.load(**settings)
    source = Path(history) if isinstance(history, str) else history
    table = read_history(source, spelling or Spelling(timezone=chosen.timezone))
    chosen = settings_for(table.rows, chosen, infer=True)
    events = list(events)
    sales = SalesHistory.of(table.rows, chosen.calendar)
    engine = InProcessEngine(chosen)
    coming = _period_to_plan(sales, day)
    engine.announce(events)

    def report_progress(period: int) -> None:
        on_progress((period - sales.first) / (coming - sales.first))

    results = run_backtest(
        engine, sales, first=coming, last=coming, closed_loop=False, on_period=report_progress
    )
    forecasts, orders, ahead, totals = (
        _like(source, results.dated(frame))
        for frame in (results.forecasts, results.orders, results.ahead, results.totals)
    )
    distinct_causes = dict.fromkeys(notice.cause for notice in engine.notices)
    notes = [
        *table.notes,
        *period_mismatches(table.rows, chosen),
        *notes_on_unknown_names(events, table.rows),
        *distinct_causes,
    ]
    start = chosen.calendar.start(coming)
    if chosen.period == "day" and not results.orders["quantity"].sum():
        advice = f"For the day after, add --for {start + timedelta(1)}."
        notes.append(f"Nothing is ordered for that {start:%A}. {advice}")
    return NextPeriod(start, chosen.period, forecasts, orders, notes, ahead, totals)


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
