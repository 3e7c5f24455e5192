"""Says which of a sale point's orders may change before its period ends, and what they cover."""

from collections.abc import Iterator, Mapping
from datetime import datetime

from msgspec.structs import replace

from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.order_schedule import cutoff_time, has_passed, last_period_to_order
from shelfcast.engine.forecasts.horizon_forecast import HorizonForecast
from shelfcast.engine.forecasts.to_cover.delivery_demand import (
    DeliveryDemand,
    covered_periods,
    outlook_periods,
)
from shelfcast.engine.forecasts.to_cover.demand_to_cover import demand_to_cover

# By the period of an order, whether only an override may change it.
InterimOrders = dict[int, bool]


def may_have_interim_orders(catalog: Catalog) -> bool:
    """On the events clock, only an override changes an order before a period ends."""
    return catalog.settings.clock == "wall" or bool(catalog.planner_inputs.versions)


def interim_orders(catalog: Catalog, name: str, ended: int, now: datetime | None) -> InterimOrders:
    """The orders that the end of a period does not look after.

    One that cannot wait for the next end is made now. One that was made a lead time ahead follows
    new facts until its cut-off. Without a cut-off, it counts as placed when it is made.
    """
    depot = catalog.sale_point(name).depot
    usual = ended + 1 + catalog.lead_time(name)
    orders = {}
    for period in range(ended + 1, last_period_to_order(catalog, name, ended) + 1):
        has_cutoff = now is not None and cutoff_time(catalog, depot, period) is not None
        is_open = has_cutoff and not has_passed(catalog, depot, period, now)
        if period > usual or (is_open and usual > ended + 1):
            orders[period] = False
        elif period < usual and catalog.planner_inputs.has_had_estimates(period):
            orders[period] = True
    return orders


def periods_needed(catalog: Catalog, name: str, ended: int, orders: InterimOrders) -> int:
    """How many periods after `ended` bear on these orders."""
    lead_time = catalog.lead_time(name)
    covers = (covered_periods(catalog, name, period - 1 - lead_time) for period in orders)
    return max((outlook_periods(catalog, ended, cover) for cover in covers), default=1)


def interim_demands(
    horizon: HorizonForecast, orders: Mapping[str, InterimOrders]
) -> Iterator[DeliveryDemand]:
    """The demand for each of the `orders`, which are by the horizon's sale points."""
    catalog = horizon.shelf_updater.catalog
    names = [shelf.sale_point for shelf in horizon.shelves]
    depots = [catalog.sale_point(name).depot for name in names]
    shifts = {
        period - (horizon.ended + 1 + catalog.lead_time(name))
        for name in names
        for period in orders[name]
    }
    for shift in sorted(shifts):
        for demand in demand_to_cover(horizon, depots, shift):
            overrides_only = orders[demand.sale_point].get(demand.period)
            if overrides_only is not None:
                yield replace(demand, interim=True, overrides_only=overrides_only)
