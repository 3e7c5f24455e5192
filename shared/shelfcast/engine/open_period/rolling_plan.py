"""Plans the orders of the periods after the open one, from all that is known now."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from msgspec.structs import replace

from shelfcast.arrays import Floats, Skus, as_ordered, realigned, sorted_skus
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.forecasts.to_cover.delivery_demand import LaterDemand, periods_to_forecast
from shelfcast.engine.forecasts.to_cover.demand_to_cover import demand_to_cover, with_later_demand
from shelfcast.engine.open_period.sale_point_view import (
    SalePointView,
    batches,
    ended_period,
    look_ahead,
    open_sales,
    view_of,
)
from shelfcast.engine.orders.order import DecidedOrder, Order, OrderReasons
from shelfcast.engine.orders.planned_orders import planned_orders
from shelfcast.engine.store import Store, StoreOf, get_one
from shelfcast.engine.watermarks import Watermarks

_SALE_POINTS_AT_ONCE = 50


class PlannedTotals(NamedTuple):
    """A depot's planned units, with a row for each period and a column for each SKU."""

    periods: list[int]
    skus: Skus
    units: Floats

    @classmethod
    def of(cls, orders: Sequence[Order]) -> Self:
        periods = sorted({order.period for order in orders})
        skus = sorted_skus(*(order.skus for order in orders))
        units = np.zeros((len(periods), len(skus)))
        for order in orders:
            units[periods.index(order.period)] += realigned(order.quantity, order.skus, skus, 0)
        return cls(periods, skus, as_ordered(units))


def views_to_plan(
    forecaster: Forecaster, store_of: StoreOf, depot: str, names: Iterable[str] | None = None
) -> list[SalePointView]:
    """Those of the depot's sale points, or of these `names`, whose firm orders are out."""
    ended = (get_one(store_of("dispatcher", depot), Watermarks, depot) or Watermarks()).ended
    return [
        view_of(forecaster, store_of, name, ended[name], open_sales(store_of, name))
        for name in sorted(ended if names is None else ended.keys() & names)
        if ended[name] == ended_period(store_of, name)
        if forecaster.catalog.sale_point(name).depot == depot
    ]


def depot_plan(forecaster: Forecaster, store_of: StoreOf, depot: str, periods: int) -> list[Order]:
    """The plan of all the depot's sale points, for those who ask for it."""
    views = views_to_plan(forecaster, store_of, depot)
    planned = rolling_plan(forecaster, store_of("dispatcher", depot), depot, views, periods)
    return [order for order, _ in planned]


def rolling_plan(
    forecaster: Forecaster, store: Store, depot: str, views: Sequence[SalePointView], periods: int
) -> Iterator[DecidedOrder]:
    """What some of a depot's sale points would get in so many periods after their open one.

    `store` is the dispatcher's store. An order that it already has is repeated, never as final.
    A supply is shared among these sale points alone.
    """
    catalog = forecaster.catalog
    later_demands: list[LaterDemand] = []
    for start in range(0, len(views), _SALE_POINTS_AT_ONCE):
        for batch in batches(views[start : start + _SALE_POINTS_AT_ONCE]):
            later = periods - min(catalog.lead_time(view.name) for view in batch)
            if later > 0:
                reach = max(periods_to_forecast(catalog, v.name, v.ended, later) for v in batch)
                _, horizon = look_ahead(forecaster, batch, reach)
                demands = demand_to_cover(horizon, [depot] * len(batch))
                with_later = with_later_demand(demands, horizon, later)
                later_demands += [demand.later for demand in with_later if demand.later]

    last = {view.name: view.ended + 1 + periods for view in views}
    keys = [
        (depot, period, view.name)
        for view in views
        for period in range(view.ended + 2, last[view.name] + 1)
    ]
    for order, reasons in zip(store.get(Order, keys), store.get(OrderReasons, keys), strict=True):
        if order and reasons:
            yield DecidedOrder(replace(order, final=False), reasons)
    for planned in planned_orders(catalog, store, depot, later_demands):
        if planned.order.period <= last[planned.order.sale_point]:
            yield planned
