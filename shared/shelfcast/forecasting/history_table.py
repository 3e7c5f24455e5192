"""A history as one long table, with a row per series and period."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints, Labels, spans
from shelfcast.forecasting.protocol import History, Plan, TrainingPeriod


@dataclass(frozen=True)
class HistoryTable:
    """Rows are in order of period. `plan.period` is the last one; `period` has each row's."""

    period: Ints
    series: Ints
    plan: Plan
    demand: Floats
    sold_out: Bools
    lessons: Sequence[slice]

    @classmethod
    def of(cls, lessons: Sequence[TrainingPeriod]) -> Self:
        sizes = [len(lesson.series) for lesson in lessons]
        return cls(
            period=np.repeat([lesson.plan.period for lesson in lessons], sizes),
            series=np.concatenate([lesson.series for lesson in lessons]),
            plan=_joined_plans([lesson.plan for lesson in lessons]),
            demand=np.concatenate([lesson.outcome.demand for lesson in lessons], dtype=float),
            sold_out=np.concatenate([lesson.outcome.sold_out for lesson in lessons]),
            lessons=spans(sizes),
        )

    @property
    def taught(self) -> Bools:
        """Rows that say something about demand, which selling out of nothing does not."""
        return np.isfinite(self.demand) & ~(self.sold_out & (self.demand <= 0))


def latest(history: History, rows: int) -> Sequence[TrainingPeriod]:
    """The fewest latest lessons that hold so many rows, or all of them."""
    sizes = np.cumsum([len(lesson.series) for lesson in reversed(history.lessons)])
    return history.lessons[-int(np.searchsorted(sizes, rows)) - 1 :]


def rows_of(plan: Plan, chosen: Bools) -> Plan:
    columns = {field.name: getattr(plan, field.name) for field in fields(Plan)}
    period, drivers = columns.pop("period"), columns.pop("drivers")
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
    """Only the names in use, sorted, so that the result does not depend on how they were coded."""
    place: dict[str, int] = {}
    codes, names, recode = [], None, np.zeros(0, np.int32)
    for piece in pieces:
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
