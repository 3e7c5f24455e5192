"""When a depot's orders become final, and so how far ahead a sale point must have them."""

from datetime import datetime, time, timedelta

from shelfcast.contracts.events import MAX_LEAD_TIME
from shelfcast.engine.catalog.catalog import Catalog

_GOOD_TIME = timedelta(hours=1)  # the least for which an order is out before its cut-off


def cutoff_time(catalog: Catalog, depot_name: str, period: int) -> datetime | None:
    """The cut-off for a period's orders: the depot's own, or else that of the settings."""
    depot = catalog.depot(depot_name)
    stated = catalog.settings if depot.cutoff is None else depot
    if stated.cutoff is None:
        return None
    day = catalog.calendar.start(period) - timedelta(stated.cutoff_days)
    time_of_day = time.fromisoformat(str(stated.cutoff))
    zone = time_of_day.tzinfo or catalog.depot_zone(depot_name)
    return datetime.combine(day, time_of_day, zone)


def has_passed(catalog: Catalog, depot: str, period: int, now: datetime | None) -> bool:
    cutoff = cutoff_time(catalog, depot, period) if now else None
    return now is not None and cutoff is not None and now >= cutoff


def last_period_to_order(catalog: Catalog, sale_point: str, ended: int) -> int:
    """The latest period for which a sale point is to have an order, while `ended` is its newest.

    That lies a lead time after the next period. On the wall clock it lies further ahead if the
    next period's end might come too late for a cut-off, if there is a supply to be shared, or if a
    planner has asked for the orders.
    """
    last = ended + 1 + catalog.lead_time(sale_point)
    if catalog.settings.clock != "wall":
        return last
    depot = catalog.sale_point(sale_point).depot
    grace = timedelta(minutes=catalog.settings.grace_minutes)
    surely_ended = catalog.calendar.begins(ended + 2, catalog.zone(sale_point)) + grace
    last += bool(catalog.supply(depot, last + 1))
    if (asked_for := catalog.order_decisions.last_asked_for(depot)) is not None:
        last = max(last, min(asked_for, ended + 1 + MAX_LEAD_TIME))
    while last <= ended + MAX_LEAD_TIME and has_passed(
        catalog, depot, last + 1, surely_ended + _GOOD_TIME
    ):
        last += 1
    return last
