"""Tells the dispatcher of deliveries at once, while their period has not ended."""

import numpy as np

from shelfcast.contracts import topics
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.observations.observation import TotalRow
from shelfcast.engine.orders.in_transit import StatedDelivery
from shelfcast.engine.store import Key, get_one
from shelfcast.runtime.stages.stage import Step
from shelfcast_ledger.entries import EntryKind, Records
from shelfcast_ledger.period_totals import PeriodTotals


def early_totals_key(sale_point: str, period: int) -> Key:
    """Where an open period's deliveries are added up, apart from its other entries."""
    return sale_point, period, "deliveries"


def announce_deliveries(
    step: Step, catalog: Catalog, sale_point: str, period: int, ended: int | None, entries: Records
) -> None:
    """Counts the deliveries among an open period's new entries, and sends the total so far.

    They stay among its pending entries too, and reach its observation like any others.
    """
    deliveries = entries[entries["kind"] == EntryKind.DELIVERY]
    if not len(deliveries):
        return
    key = early_totals_key(sale_point, period)
    totals = get_one(step.store, PeriodTotals, *key) or PeriodTotals.blank()
    codes, deliveries["sku"] = np.unique(deliveries["sku"], return_inverse=True)
    totals.count(deliveries, step.store.sku_dictionary.names(codes))
    step.store.put(key, totals)

    units = totals.rows[TotalRow.DELIVERED]
    if stated := StatedDelivery.of(catalog, sale_point, period, ended, totals.skus, units):
        subject = f"{stated.depot}\n{sale_point}\n{stated.stored_as}"
        step.outbox.send_internal(
            topics.DELIVERY_DEMAND, stated.depot, subject, period, stated, kind=stated.stored_as
        )
