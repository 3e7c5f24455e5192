"""Finds what a file changes of earlier imports, and makes the events that say so."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from itertools import count
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from shelfcast.arrays import realigned
from shelfcast.contracts.events import Delivery, Event, Movement, Return, Sale, Stock
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.counting.deduplication import movement_ids, sale_ids
from shelfcast.engine.counting.entries import NO_TIME, EntryKind, kind_of_sale
from shelfcast.engine.counting.period_totals import PeriodTotals
from shelfcast.engine.observations.observation import TotalRow
from shelfcast.history.period_report import PeriodReport, event_id

# A row is `fixed` if it differs from what format 1 has summed, which cannot be replaced.
RowStatus = Literal["new", "changed", "unchanged", "fixed"]

_MOVEMENTS: dict[type[Movement], EntryKind] = {
    Delivery: EntryKind.DELIVERY,
    Return: EntryKind.RETURN,
}
_SUMMED_ROWS = [TotalRow.SOLD, TotalRow.UNMET, TotalRow.DELIVERED, TotalRow.RETURNED]


class _ImportedFact(NamedTuple):
    """An event of an earlier import, as the ledger holds it."""

    cancellation: Sale | Movement  # the event that would take it back
    entry: np.void | None  # None if only its id is kept


@dataclass
class PeriodChanges:
    """How one report differs from what earlier imports said of its sale point and period."""

    rows: Counter[RowStatus] = field(default_factory=Counter)
    events: list[Event] = field(default_factory=list)  # that bring the report's rows into force
    # For each earlier row that the report lacks, the events that would take it back.
    absent_rows: list[list[Event]] = field(default_factory=list)


def changes(
    report: PeriodReport, counted: PeriodTotals | None, calendar: Calendar
) -> PeriodChanges:
    """`counted` is what the ledger has of that period. What tills have sent is left alone."""
    if counted is None:
        return PeriodChanges(Counter({"new": len(report.skus)}), list(report.facts(calendar)))
    earlier = _imported_facts(report, counted, calendar)
    facts: dict[str, list[Sale | Movement | Stock]] = defaultdict(list)
    for fact in report.facts(calendar):
        facts[fact.sku].append(fact)
    totals = realigned(counted.totals(), counted.skus, report.skus, np.nan)

    found = PeriodChanges()
    for column, sku in enumerate(report.skus):
        own = earlier.pop(sku, {})
        status: RowStatus
        if any(fact.entry is None for fact in own.values()):
            ours, theirs = (np.nan_to_num(t[_SUMMED_ROWS, column]) for t in (report.totals, totals))
            status = "unchanged" if np.allclose(ours, theirs) else "fixed"
        else:
            stock = totals[TotalRow.STOCK, column]
            events = list(_corrections(facts[sku], own, stock, calendar))
            found.events += events
            was_there = any(map(_counts, own.values())) or not np.isnan(stock)
            is_known = was_there or totals[TotalRow.UNRECORDED, column] > 0
            status = "new" if not is_known else "changed" if events else "unchanged"
        found.rows[status] += 1
    for own in earlier.values():
        if cancellations := [fact.cancellation for fact in own.values() if _counts(fact)]:
            found.absent_rows.append([*cancellations])
    return found


def _corrections(
    facts: list[Sale | Movement | Stock],
    earlier: dict[int, _ImportedFact],
    stock: float,
    calendar: Calendar,
) -> Iterator[Event]:
    """The events that turn one SKU's earlier facts into these."""
    left = dict(earlier)
    for fact in facts:
        if isinstance(fact, Stock):
            if fact.quantity != stock:
                yield fact
            continue
        _, entry = left.pop(_id_of(fact), (None, None))
        if entry is None:
            yield fact
        elif not _agrees(entry, fact, calendar):
            yield replace(fact, revision=int(entry["revision"]) + 1)
    yield from (fact.cancellation for fact in left.values() if _counts(fact))


def _imported_facts(
    report: PeriodReport, counted: PeriodTotals, calendar: Calendar
) -> dict[str, dict[int, _ImportedFact]]:
    """By SKU and id. The ledger keeps only hashes, so each id that a file can have is looked up."""
    entries = counted.entries()
    by_id: dict[int, np.void | None] = dict.fromkeys(counted.summed_ids.tolist())
    by_id |= zip(entries["id"].tolist(), entries, strict=True)
    first = calendar.start(report.period)
    days = [first + timedelta(offset) for offset in range(calendar.days(report.period))]
    found: dict[str, dict[int, _ImportedFact]] = defaultdict(dict)

    def look_up(event: Sale | Movement) -> bool:
        if (hashed := _id_of(event)) not in by_id:
            return False
        entry = by_id[hashed]
        revision = 0 if entry is None else int(entry["revision"])
        found[event.sku][hashed] = _ImportedFact(replace(event, revision=revision), entry)
        return True

    for sku in {*counted.skus, *report.skus}:
        for movement in _MOVEMENTS:
            look_up(_cancellation(movement, report.sale_point, sku, first))
        for day in days:
            for line in count():
                if not look_up(_cancellation(Sale, report.sale_point, sku, day, line)):
                    break
    return found


def _cancellation(
    event_type: type[Sale | Movement], sale_point: str, sku: str, day: date, line: int = 0
) -> Sale | Movement:
    name = event_id(sku, line)
    if issubclass(event_type, Movement):
        return event_type(
            id=name, sale_point=sale_point, sku=sku, period=day, quantity=0, cancelled=True
        )
    at = datetime.combine(day, time(12))
    return Sale(id=name, sale_point=sale_point, sku=sku, at=at, quantity=0, cancelled=True)


def _id_of(event: Sale | Movement) -> int:
    if isinstance(event, Sale):
        return sale_ids([event.id], [event.at.toordinal()])[0]
    return movement_ids([event.id], _MOVEMENTS[type(event)])[0]


def _counts(fact: _ImportedFact) -> bool:
    return fact.entry is not None and not fact.entry["cancelled"]


def _agrees(entry: np.void, fact: Sale | Movement, calendar: Calendar) -> bool:
    if entry["cancelled"] or entry["quantity"] != fact.quantity:
        return False
    if not isinstance(fact, Sale):
        return True
    second = calendar.second_of(calendar.period(fact.at.date()), fact.at)
    is_same_sale = entry["kind"] == kind_of_sale(fact) and entry["unmet"] == (fact.unmet or 0)
    return is_same_sale and entry["second"] in (second, NO_TIME)
