"""Tells which of a depot's orders is due next, and by when."""

from datetime import datetime
from itertools import count

from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.order_schedule import cutoff_time
from shelfcast_console.reading.snapshot import Snapshot


def due_period(snapshot: Snapshot, depot: str, now: datetime | None) -> int:
    """The first period whose deadline is still ahead. Without `now`, that of the newest orders."""
    catalog = snapshot.catalog
    if now is None:
        return snapshot.next_period + catalog.depot_lead_time(depot)
    today = snapshot.calendar.period(now.astimezone(catalog.depot_zone(depot)).date())
    return next(period for period in count(today) if deadline(catalog, depot, period) > now)


def deadline(catalog: Catalog, depot: str, period: int) -> datetime:
    """The cut-off. Without one, an order is wanted a lead time before its period begins."""
    return cutoff_time(catalog, depot, period) or catalog.calendar.begins(
        period - catalog.depot_lead_time(depot), catalog.depot_zone(depot)
    )
