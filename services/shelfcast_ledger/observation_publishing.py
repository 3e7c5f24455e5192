"""Counts the pending entries of periods that have ended, and publishes their observations."""

from collections.abc import Iterator

import numpy as np

from shelfcast.arrays import sorted_skus
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.events import Status
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.observations.observation import Observation, TotalRow, figures_from
from shelfcast.engine.observations.open_periods import OpenPeriods
from shelfcast.runtime import metrics
from shelfcast.runtime.stages.stage import Step
from shelfcast_ledger.deliveries_on_their_way import early_totals_key
from shelfcast_ledger.entries import ENTRY
from shelfcast_ledger.period_closing import PeriodTracker
from shelfcast_ledger.period_totals import PeriodTotals

_PERIODS_PER_READ = 50  # bounds the entries that are in memory at once


def publish_observations(step: Step, periods: PeriodTracker, catalog: Catalog) -> None:
    """Publishes an observation for each period that the step has ended or revised.

    The outbox leaves out a revision that changes nothing, as when a late entry was a repeat.
    """
    to_observe = periods.to_observe()
    for start in range(0, len(to_observe), _PERIODS_PER_READ):
        keys = to_observe[start : start + _PERIODS_PER_READ]
        all_pending = step.store.take_appended(keys)
        all_stored = step.store.get(PeriodTotals, keys)
        for key, pending, stored in zip(keys, all_pending, all_stored, strict=True):
            sale_point, period = key
            open_periods = periods.open_periods[sale_point]
            is_first = stored is None
            totals = stored or PeriodTotals.blank()
            if pending:
                _count(pending, totals, step)
                open_periods.counted.add(period)
                step.store.put(key, totals)
                if catalog.skus_that_keep:
                    step.store.delete(PeriodTotals, early_totals_key(sale_point, period))
            observation = _observe(sale_point, period, totals, open_periods, is_first, catalog)

            # The time from close to order is measured for a period's first observation only.
            origin = totals.closed_at if is_first else 0
            message = observation.message(catalog.calendar)
            step.outbox.revise("observations", sale_point, message, origin=origin)
            for notice in _excess_returns(observation, catalog):
                step.outbox.notify(notice)


def _count(pending: bytes, totals: PeriodTotals, step: Step) -> None:
    entries = np.frombuffer(pending, ENTRY).copy()
    dictionary_codes, entries["sku"] = np.unique(entries["sku"], return_inverse=True)
    repeats = totals.count(entries, step.store.sku_dictionary.names(dictionary_codes))
    metrics.DUPLICATES.inc(repeats)


def _observe(
    sale_point: str,
    period: int,
    totals: PeriodTotals,
    open_periods: OpenPeriods,
    is_first: bool,
    catalog: Catalog,
) -> Observation:
    """At a period's first count, `totals` also gains the SKUs that the sale point lists."""
    status = _status(totals)
    if is_first and status != "silent" and (listed := catalog.listed(sale_point)):
        totals.widen(sorted_skus(totals.skus, listed))
    has_till = open_periods.first_sale is not None and open_periods.first_sale <= period
    figures = figures_from(totals.rows[: len(TotalRow)], totals.skus, has_till, catalog)
    return Observation(sale_point, period, status, totals.history, totals.skus, figures)


def _status(totals: PeriodTotals) -> Status:
    # Stock counts and deliveries are the depot's word. They do not show that a sale point traded.
    is_silent = np.isnan(totals.rows[[TotalRow.SOLD, TotalRow.RETURNED]]).all()
    return totals.status or ("silent" if is_silent else "traded")


def _excess_returns(observation: Observation, catalog: Catalog) -> Iterator[Notice]:
    """More returned than delivered is an exception, unless the SKU keeps from earlier periods."""
    delivered, returned = observation.figures[[TotalRow.DELIVERED, TotalRow.RETURNED]]
    day = catalog.calendar.start(observation.period)
    for column in np.flatnonzero(returned > delivered):
        sku = observation.skus[column]
        if sku not in catalog.skus_that_keep:
            yield Notice(
                id=f"{exception_kinds.EXCESS_RETURNS}/{observation.sale_point}/{day}/{sku}",
                kind=exception_kinds.EXCESS_RETURNS,
                period=day,
                cause=f"{returned[column]:g} returned, of {delivered[column]:g} delivered",
                sale_point=observation.sale_point,
                sku=sku,
                units=float(returned[column] - delivered[column]),
            )
