"""Publishes the observations of periods that have ended."""

from collections.abc import Iterator

import numpy as np

from shelfcast.arrays import Bools, sorted_skus, spans
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.events import Status
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.counting.period_totals import PeriodTotals
from shelfcast.engine.observations.observation import Observation, TotalRow, figures_from
from shelfcast.forecasting.within_period.sale_times import SaleTimes
from shelfcast.runtime.stages.stage import Step
from shelfcast_ledger.counting.period_closing import PeriodTracker
from shelfcast_ledger.counting.period_counting import PERIODS_PER_READ, CountedPeriod, count_periods


def publish_observations(step: Step, periods: PeriodTracker, catalog: Catalog) -> None:
    """Publishes an observation for each period that the step has ended or revised.

    The outbox leaves out a revision that changes nothing, as when a late entry was a repeat.
    """
    keys = periods.to_observe()
    for start in range(0, len(keys), PERIODS_PER_READ):
        counted = list(count_periods(step, catalog, keys[start : start + PERIODS_PER_READ]))
        observations = _observe(counted, periods, catalog)
        for (sale_point, period, totals, changed), observation in zip(
            counted, observations, strict=True
        ):
            is_first = totals.is_open
            totals.is_open = False
            if changed or (is_first and totals.entry_bytes is not None):
                periods.open_periods[sale_point].counted.add(period)
                step.store.put((sale_point, period), totals)

            # The time from close to order is measured for a period's first observation only.
            origin = totals.closed_at if is_first else 0
            message = observation.message(catalog.calendar)
            step.outbox.revise("observations", sale_point, message, origin=origin)
            for notice in _excess_returns(observation, catalog):
                step.outbox.notify(notice)


class _SideBySide:
    """Several periods, added up at once, since for few SKUs each call costs more than its work."""

    def __init__(self, counted: list[CountedPeriod]) -> None:
        self.totals = PeriodTotals.side_by_side([each.totals for each in counted])
        self.rows = self.totals.totals()
        self.widths = [len(each.totals.skus) for each in counted]
        self.owner = np.repeat(np.arange(len(counted)), self.widths)  # of each column

    def any_of_each(self, by_column: Bools) -> Bools:
        return np.bincount(self.owner, by_column, len(self.widths)) > 0

    def states(self, row: TotalRow) -> Bools:
        return self.any_of_each(~np.isnan(self.rows[row]))


def _observe(
    counted: list[CountedPeriod], periods: PeriodTracker, catalog: Catalog
) -> list[Observation]:
    """At a period's first count, its totals gain its close's time and, if live, the listed SKUs."""
    joined = _SideBySide(counted)
    till_spoke = joined.states(TotalRow.SOLD)
    # Stock counts and deliveries are the depot's word. They do not show that a sale point traded.
    has_traded = till_spoke | joined.states(TotalRow.RETURNED)
    statuses: list[Status] = []
    has_till = []
    for (sale_point, period, totals, _), traded in zip(counted, has_traded, strict=True):
        statuses.append(totals.status or ("traded" if traded else "silent"))
        first_sale = periods.open_periods[sale_point].first_sale
        has_till.append(first_sale is not None and first_sale <= period)
        if totals.is_open:
            totals.closed_minute = periods.closed_minutes.get((sale_point, period))
            is_live = statuses[-1] != "silent" and not totals.history
            if is_live and (listed := catalog.listed(sale_point)):
                totals.widen(sorted_skus(totals.skus, listed))
    if joined.widths != [len(each.totals.skus) for each in counted]:
        joined = _SideBySide(counted)

    owner = joined.owner
    figures = figures_from(
        joined.rows, joined.totals.skus, np.array(has_till)[owner], catalog, till_spoke[owner]
    )
    are_timed = joined.any_of_each(joined.totals.sold_at_several_times())
    return [
        Observation(
            sale_point,
            period,
            status,
            totals.history,
            totals.skus,
            figures[:, columns],
            times=_real_times(totals, period, catalog) if is_timed else None,
            closed_minute=totals.closed_minute,
        )
        for (sale_point, period, totals, _), status, columns, is_timed in zip(
            counted, statuses, spans(joined.widths), are_timed, strict=True
        )
    ]


def _real_times(totals: PeriodTotals, period: int, catalog: Catalog) -> SaleTimes | None:
    times = totals.times(catalog.calendar, period)
    return times if times.are_real else None


def _excess_returns(observation: Observation, catalog: Catalog) -> Iterator[Notice]:
    """More returned than delivered is an exception, unless the SKU keeps from earlier periods."""
    delivered = observation.figures[TotalRow.DELIVERED]
    returned = observation.figures[TotalRow.RETURNED]
    for column in (returned > delivered).nonzero()[0]:
        day = catalog.calendar.start(observation.period)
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
