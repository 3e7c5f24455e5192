"""Tells which of a depot's orders is due next, and by when."""

from datetime import datetime
from itertools import count
from zoneinfo import ZoneInfo

from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.order_schedule import cutoff_time
from shelfcast_console.reading.snapshot import Snapshot


def due_period(snapshot: Snapshot, depot: str, now: datetime | None) -> int:
    """The first period whose deadline is still ahead. Without `now`, that of the newest orders."""
    catalog = snapshot.catalog
    if now is None:
        return snapshot.next_period + _lead_time(catalog, depot)
    today = snapshot.calendar.period(now.astimezone(_zone(catalog, depot)).date())
    return next(period for period in count(today) if deadline(catalog, depot, period) > now)


def deadline(catalog: Catalog, depot: str, period: int) -> datetime:
    """The cut-off. Without one, an order is wanted a lead time before its period begins."""
    return cutoff_time(catalog, depot, period) or catalog.calendar.begins(
        period - _lead_time(catalog, depot), _zone(catalog, depot)
    )


def _lead_time(catalog: Catalog, depot: str) -> int:
    stated = catalog.depot(depot).lead_time
    return catalog.settings.lead_time if stated is None else stated


def _zone(catalog: Catalog, depot: str) -> ZoneInfo:
    return ZoneInfo(catalog.depot(depot).timezone or catalog.settings.timezone)
