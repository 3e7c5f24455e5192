"""Tells the dispatcher of deliveries at once, while their period has not ended."""

from shelfcast.contracts import topics
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.observations.observation import TotalRow
from shelfcast.engine.orders.in_transit import StatedDelivery
from shelfcast.runtime.stages.stage import Step
from shelfcast_ledger.counting.period_counting import count_periods


def announce_deliveries(
    step: Step, catalog: Catalog, sale_point: str, period: int, ended: int | None
) -> None:
    """Counts an open period that has new deliveries, and sends their total so far."""
    ((_, _, totals, _),) = count_periods(step, catalog, [(sale_point, period)])
    step.store.put((sale_point, period), totals)
    units = totals.totals()[TotalRow.DELIVERED]
    stated = StatedDelivery.of(catalog, sale_point, period, ended, totals.skus, units)
    # One that is left with no SKUs takes back an earlier one.
    if len(stated.skus) or totals.entries()["cancelled"].any():
        subject = f"{stated.depot}\n{sale_point}\n{stated.stored_as}"
        step.outbox.send_internal(
            topics.DELIVERY_DEMAND, stated.depot, subject, period, stated, kind=stated.stored_as
        )
