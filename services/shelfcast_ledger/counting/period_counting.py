"""Takes a period's pending entries into its totals, and reports ids that were used twice."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from shelfcast.arrays import Skus
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.counting.deduplication import Deduplicated
from shelfcast.engine.counting.entries import (
    FORMAT,
    NO_TIME,
    SALES,
    EntryKind,
    Records,
    concatenate_records,
    pile_key,
    read_entries,
)
from shelfcast.engine.counting.period_totals import PeriodTotals
from shelfcast.engine.observations.till_habits import spoken_time
from shelfcast.runtime import metrics
from shelfcast.runtime.stages.stage import Step

PERIODS_PER_READ = 50  # bounds the entries that are in memory at once


class CountedPeriod(NamedTuple):
    """A period's totals, with all that was pending. The caller stores them if they `changed`."""

    sale_point: str
    period: int
    totals: PeriodTotals
    changed: bool


def count_periods(
    step: Step, catalog: Catalog, keys: Sequence[tuple[str, int]]
) -> Iterator[CountedPeriod]:
    """Counts what is pending for each sale point and period. New totals start as open."""
    for start in range(0, len(keys), PERIODS_PER_READ):
        some = keys[start : start + PERIODS_PER_READ]
        piles = step.store.take_appended([*some, *(pile_key(*key) for key in some)])
        all_stored = step.store.get(PeriodTotals, some)
        for (sale_point, period), old_pile, pile, stored in zip(
            some, piles, piles[len(some) :], all_stored, strict=False
        ):
            totals = stored or PeriodTotals.blank()
            entries = read_entries(pile, FORMAT)
            if old_pile:
                entries = concatenate_records([read_entries(old_pile, 1), entries])
            if len(entries):
                _count(step, catalog, sale_point, period, totals, entries.copy())
            yield CountedPeriod(sale_point, period, totals, len(entries) > 0)


def _count(
    step: Step,
    catalog: Catalog,
    sale_point: str,
    period: int,
    totals: PeriodTotals,
    entries: Records,
) -> None:
    dictionary_codes = np.unique(entries["sku"])
    entries["sku"] = dictionary_codes.searchsorted(entries["sku"])
    counted = totals.count(entries, step.store.sku_dictionary.names(dictionary_codes))
    metrics.DUPLICATES.inc(counted.repeats)
    if len(counted.conflicting):
        step.outbox.notify(_conflict(catalog, sale_point, period, totals.skus, counted))
    totals.drop_skus_taken_back(counted, catalog.listed(sale_point))


def _conflict(
    catalog: Catalog, sale_point: str, period: int, skus: Skus, counted: Deduplicated
) -> Notice:
    """One exception for all that were found together. An id is kept only as a hash."""

    def described(entry: np.void) -> str:
        what = "sale" if entry["kind"] in SALES else EntryKind(entry["kind"]).name.lower()
        text = f"a {what} of {entry['quantity']:g} {skus[entry['sku']]}"
        if what == "sale" and entry["second"] != NO_TIME:
            text += f" at {spoken_time(catalog.calendar, period, entry['second'])}"
        return text

    dropped = counted.conflicting[0]
    others = len(counted.conflicting) - 1
    more = f"; nor do {others:,} more like it" if others else ""
    day = catalog.calendar.start(period)
    return Notice(
        id=f"{exception_kinds.CONFLICTING_REPEAT}/{sale_point}/{day}/{dropped['id']:x}",
        kind=exception_kinds.CONFLICTING_REPEAT,
        period=day,
        cause=f"{described(dropped)} does not count, because it has the id of "
        f"{described(counted.counted_instead[0])}{more}. Send it with a new id, or with a higher "
        "`revision` to replace the other",
        sale_point=sale_point,
        sku=skus[dropped["sku"]],
        units=float(np.abs(counted.conflicting["quantity"]).sum()),
    )
