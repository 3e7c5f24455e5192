"""The next period's forecasts and orders from a history, with no servers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Any

import polars as pl

from shelfcast.contracts.events import Event
from shelfcast.contracts.periods import PeriodKind
from shelfcast.engine.rehearsal import Rehearsal
from shelfcast.files import Spelling, read_history
from shelfcast.history.record import Record, settings_for
from shelfcast.history.trial import run_trial
from shelfcast.settings import Settings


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
    events: Iterable[Event] = (),
    spelling: Spelling | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
    **settings: Any,
) -> NextPeriod:
    """Forecasts and orders for the period after the last one that has a quantity.

    `history` is a pandas or Polars frame, or the path of a file. The answer's frames are pandas
    for pandas, and otherwise Polars. Later rows with no quantity give the period's prices,
    promotions and drivers. `events` add products, sale points and campaigns. Any setting may be
    named, such as `target_returns=0.2`; `period` is otherwise inferred from the dates.
    """
    chosen = Settings.load(**settings)
    source = Path(history) if isinstance(history, str) else history
    table = read_history(source, spelling or Spelling(timezone=chosen.timezone))
    if "period" not in chosen.model_fields_set:
        chosen = chosen.changed(period=infer_period(table.rows["date"].unique().sort().to_list()))
    chosen = settings_for(table.rows, chosen)
    record, engine = Record.of(table.rows, chosen.calendar), Rehearsal(chosen)
    coming = record.last_with_facts + 1
    engine.announce(events)

    def report_progress(period: int) -> None:
        on_progress((period - record.first) / (coming - record.first))

    results = run_trial(engine, record, coming, False, report_progress, last=coming)
    frames = [results.dated(frame) for frame in (results.forecasts, results.orders)]
    if not isinstance(source, Path | pl.DataFrame):
        frames = [type(source)(frame.to_dict(as_series=False)) for frame in frames]
    causes = dict.fromkeys(notice.cause for notice in engine.notices)
    day = chosen.calendar.start(coming)
    return NextPeriod(day, chosen.period, frames[0], frames[1], [*table.notes, *causes])


def infer_period(days: list[date]) -> PeriodKind:
    """The kind of period that these distinct dates, in order, stand for."""
    gaps = sorted((later - earlier).days for earlier, later in pairwise(days))
    if not gaps or gaps[0] < 7:
        return "day"
    if gaps[0] == 7 and all(gap % 7 == 0 for gap in gaps):
        return "week"
    months = {(day.year, day.month) for day in days}
    same_day = len({min(day.day, 28) for day in days}) == 1
    return "month" if len(months) == len(days) and same_day else "campaign"
