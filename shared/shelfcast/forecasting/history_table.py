"""Lays out a history as one long table, with a row per series and period."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints, Labels, spans
from shelfcast.forecasting.protocol import History, Plan, TrainingPeriod


@dataclass(frozen=True)
class HistoryTable:
    """Training periods joined end to end, so that a refit can work on whole columns.

    Rows are in order of period. Labels hold only the names in use, sorted, so a fit does not
    depend on how its history was coded. A driver is NaN in the periods that lack it.
    """

    period: Ints  # each row's, whereas `plan.period` is the last one
    series: Ints
    plan: Plan
    demand: Floats
    sold_out: Bools
    period_rows: Sequence[slice]  # the rows of each training period

    @classmethod
    def of(cls, periods: Sequence[TrainingPeriod]) -> Self:
        sizes = [len(past.series) for past in periods]
        return cls(
            period=np.repeat([past.plan.period for past in periods], sizes),
            series=np.concatenate([past.series for past in periods]),
            plan=_joined_plans([past.plan for past in periods]),
            demand=np.concatenate([past.outcome.demand for past in periods], dtype=float),
            sold_out=np.concatenate([past.outcome.sold_out for past in periods]),
            period_rows=spans(sizes),
        )

    @property
    def informative(self) -> Bools:
        """Rows that say something about demand, which selling out of nothing does not."""
        return np.isfinite(self.demand) & ~(self.sold_out & (self.demand <= 0))


def latest(history: History, rows: int) -> Sequence[TrainingPeriod]:
    """The fewest latest periods that hold at least `rows` rows, or else all of them."""
    sizes = np.cumsum([len(past.series) for past in reversed(history.periods)])
    needed = int(np.searchsorted(sizes, rows)) + 1
    return history.periods[-needed:]


def rows_of(plan: Plan, chosen: Bools | Ints) -> Plan:
    """The plan of the chosen series alone."""
    columns = {field.name: getattr(plan, field.name) for field in fields(Plan)}
    period = columns.pop("period")
    drivers = columns.pop("drivers")
    return Plan(
        period=period,
        drivers={name: values[chosen] for name, values in drivers.items()},
        **{name: column[chosen] for name, column in columns.items()},
    )


def means_by(codes: Ints, values: Floats, count: int) -> Floats:
    """The mean of `values` for each code below `count`, or NaN for one that does not occur."""
    sizes = np.bincount(codes, minlength=count)
    return np.bincount(codes, values, count) / np.where(sizes > 0, sizes, np.nan)


def _joined_plans(plans: Sequence[Plan]) -> Plan:
    columns: dict[str, Any] = {"period": plans[-1].period, "drivers": {}}
    for name in sorted({name for plan in plans for name in plan.drivers}):
        parts = [p.drivers[name] if name in p.drivers else np.full(len(p), np.nan) for p in plans]
        columns["drivers"][name] = np.concatenate(parts, dtype=float)
    for name in (field.name for field in fields(Plan) if field.name not in columns):
        pieces = [getattr(plan, name) for plan in plans]
        labelled = isinstance(pieces[0], Labels)
        columns[name] = _joined_labels(pieces) if labelled else np.concatenate(pieces)
    return Plan(**columns)


def _joined_labels(pieces: Sequence[Labels]) -> Labels:
    """Join labels, keeping only the names in use, sorted, however the pieces were coded."""
    place: dict[str, int] = {}
    codes = []
    names = None
    recode = np.zeros(0, np.int32)
    for piece in pieces:
        # Most periods have the names of the one before, and so can use its recoding.
        if piece.names is not names and piece.names != names:
            names = piece.names
            recode = np.array([place.setdefault(name, len(place)) for name in names], np.int32)
        codes.append(recode[piece.codes])
    joined = np.concatenate(codes)
    occurs = np.bincount(joined, minlength=len(place)) > 0
    used = sorted(name for name, code in place.items() if occurs[code])
    rank = np.zeros(len(place), np.int32)
    rank[[place[name] for name in used]] = np.arange(len(used))
    return Labels(rank[joined], used)
