"""Publishes the observations of periods that have ended."""

from collections.abc import Iterator

import numpy as np

from shelfcast.arrays import sorted_skus
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.counting.period_totals import PeriodTotals
from shelfcast.engine.observations.observation import Observation, TotalRow, figures_from
from shelfcast.engine.observations.open_periods import OpenPeriods
from shelfcast.runtime.stages.stage import Step
from shelfcast_ledger.counting.period_closing import PeriodTracker
from shelfcast_ledger.counting.period_counting import count_periods


def publish_observations(step: Step, periods: PeriodTracker, catalog: Catalog) -> None:
    """Publishes an observation for each period that the step has ended or revised.

    The outbox leaves out a revision that changes nothing, as when a late entry was a repeat.
    """
    for sale_point, period, totals, changed in count_periods(step, catalog, periods.to_observe()):
        open_periods = periods.open_periods[sale_point]
        is_first = totals.is_open
        if is_first:
            totals.is_open = False
            totals.closed_minute = periods.closed_minutes.get((sale_point, period))
        if changed or (is_first and totals.entry_bytes is not None):
            open_periods.counted.add(period)
            step.store.put((sale_point, period), totals)
        observation = _observe(sale_point, period, totals, open_periods, is_first, catalog)

        # The time from close to order is measured for a period's first observation only.
        origin = totals.closed_at if is_first else 0
        message = observation.message(catalog.calendar)
        step.outbox.revise("observations", sale_point, message, origin=origin)
        for notice in _excess_returns(observation, catalog):
            step.outbox.notify(notice)


def _observe(
    sale_point: str,
    period: int,
    totals: PeriodTotals,
    open_periods: OpenPeriods,
    is_first: bool,
    catalog: Catalog,
) -> Observation:
    """At a live period's first count, `totals` also gains the SKUs that the sale point lists."""
    rows = totals.totals()
    # Stock counts and deliveries are the depot's word. They do not show that a sale point traded.
    is_silent = np.isnan(rows[[TotalRow.SOLD, TotalRow.RETURNED]]).all()
    status = totals.status or ("silent" if is_silent else "traded")
    is_live = status != "silent" and not totals.history
    if is_first and is_live and (listed := catalog.listed(sale_point)):
        totals.widen(sorted_skus(totals.skus, listed))
        rows = totals.totals()
    has_till = open_periods.first_sale is not None and open_periods.first_sale <= period
    times = totals.times(catalog.calendar, period)
    return Observation(
        sale_point,
        period,
        status,
        totals.history,
        totals.skus,
        figures=figures_from(rows, totals.skus, has_till, catalog),
        times=times if times.are_real else None,
        closed_minute=totals.closed_minute,
    )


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
