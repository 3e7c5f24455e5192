"""When the wall clock ends the periods that no close has ended."""

from datetime import datetime, timedelta
from typing import ClassVar

from msgspec import Struct

from shelfcast.engine.catalog import Catalog


class CloseTimers(Struct):
    """Every sale point of the partition, and when the clock next concerns it."""

    stored_as: ClassVar[str] = "Alarms"

    due: dict[str, float] = {}


def last_over(catalog: Catalog, sale_point: str, now: datetime) -> tuple[int, float]:
    """The last period whose grace time has passed, and when the next one's will have."""
    zone, grace = catalog.zone(sale_point), timedelta(minutes=catalog.settings.grace_minutes)
    over = catalog.calendar.period((now - grace).astimezone(zone).date()) - 1
    return over, catalog.calendar.begins(over + 2, zone).timestamp() + grace.total_seconds()
