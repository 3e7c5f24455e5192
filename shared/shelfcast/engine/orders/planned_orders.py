"""Works out what would be ordered after the next orders, were demand to come as forecast."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import ClassVar

import numpy as np
from msgspec import Struct

from shelfcast.arrays import Floats, as_ordered
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand, LaterDemand
from shelfcast.engine.orders.in_transit import units_arriving
from shelfcast.engine.orders.order import DecidedOrder, Order
from shelfcast.engine.orders.order_quantities import OrderQuantities
from shelfcast.engine.orders.service_levels import ServiceLevels
from shelfcast.engine.orders.short_supply import remaining_supply
from shelfcast.engine.store import Store
from shelfcast.ordering.keeping.outlook import LATER_PERIODS


def planned_orders(
    catalog: Catalog, store: Store, depot: str, later_demands: Sequence[LaterDemand]
) -> Iterator[DecidedOrder]:
    """One depot's orders for each later period, each given those before it. None is stored.

    A period for which a sale point has its order already, because of a cut-off, is left out.
    """
    by_period: dict[int, list[_SalePointPlan]] = defaultdict(list)
    for later in later_demands:
        plan = _SalePointPlan(catalog, store, depot, later)
        for step in range(len(later.rows) if len(later.skus) else 0):
            by_period[later.period + 1 + step].append(plan)
    service_levels = ServiceLevels(store, depot, catalog.calendar)
    # Returns are steered as they are for the newest firm order.
    level_of = partial(service_levels.level, min(by_period, default=1) - 1)
    for period, plans in sorted(by_period.items()):
        steps = [(plan, *plan.advance()) for plan in plans]
        placed = store.get(Order, [(depot, period, demand.sale_point) for _, demand, _ in steps])
        steps = [step for step, order in zip(steps, placed, strict=True) if order is None]
        if not steps:
            continue
        _, demands, in_transit = zip(*steps, strict=True)
        quantities = OrderQuantities(catalog, demands, in_transit)
        quantities.apply_policies(level_of)
        standing_orders = list(filter(None, placed))
        supply = catalog.supply(depot, period)
        supply = supply and remaining_supply(supply, standing_orders, catalog.sku_codes)
        quantities.allocate_supply(supply)
        quantities.apply_changes(catalog.order_decisions.changes(period), supply)
        all_reasons = quantities.reasons()
        for (plan, demand, _), piece, reasons in zip(
            steps, quantities.pieces, all_reasons, strict=True
        ):
            quantity = as_ordered(quantities.quantity[piece])
            plan.place(quantity)
            order = Order(demand.sale_point, depot, period, demand.skus, quantity, False, [])
            yield DecidedOrder(order, reasons)


class PlannedOrders(Struct, frozen=True):
    """A sale point's planned orders, kept until something that they follow from changes."""

    stored_as: ClassVar[str] = "PlannedOrders"

    orders: list[Order]


def current_planned_orders(
    catalog: Catalog, store: Store, depot: str, later_demands: Sequence[LaterDemand]
) -> list[Order]:
    """As `planned_orders`, but it plans only the sale points whose plans have been deleted.

    So a close costs the plan of one sale point, unless a supply ties them all together.
    """
    periods = {later.period + 1 + n for later in later_demands for n in range(len(later.rows))}
    if any(catalog.supply(depot, period) for period in periods):
        return [order for order, _ in planned_orders(catalog, store, depot, later_demands)]
    stored = store.get(PlannedOrders, [(depot, later.sale_point) for later in later_demands])
    outdated = [later for later, plan in zip(later_demands, stored, strict=True) if plan is None]
    fresh = {later.sale_point: PlannedOrders([]) for later in outdated}
    for order, _ in planned_orders(catalog, store, depot, outdated):
        fresh[order.sale_point].orders.append(order)
    for name, plan in fresh.items():
        store.put((depot, name), plan)
    return [order for plan in (*stored, *fresh.values()) if plan for order in plan.orders]


class _SalePointPlan:
    """One sale point on its way through its later deliveries: `advance`, `place`, and so on."""

    def __init__(self, catalog: Catalog, store: Store, depot: str, later: LaterDemand) -> None:
        self._depot = depot
        self._later = later
        self._step = 0
        self._outlook = later.outlook
        self._demand = _likely_demand(later)
        self._fractional_skus = later.skus[later.outlook.is_whole == 0].tolist()
        periods = range(later.ended + 1, later.period + 1 + len(later.rows))
        self._arriving = units_arriving(
            catalog, store, depot, later.sale_point, periods, later.skus
        )

    def advance(self) -> tuple[DeliveryDemand, Floats]:
        """Lets a period pass. Returns the next delivery's demand, and what is on its way."""
        later = self._later
        self._outlook = self._outlook.after(self._arriving[self._step], self._demand[self._step])
        rows = later.rows[self._step]
        cover = later.covers[self._step]
        self._step += 1
        lead_time = later.period - later.ended - 1
        demand = DeliveryDemand(
            *(later.sale_point, self._depot, later.period + self._step, later.ended + self._step),
            skus=later.skus,
            rows=rows,
            cover=cover,
            outlook=self._outlook.first(lead_time + cover + LATER_PERIODS) if cover else None,
            fractional_skus=self._fractional_skus,
        )
        return demand, self._arriving[self._step : self._step + lead_time + 1]

    def place(self, quantity: Floats) -> None:
        self._arriving[self._later.period - self._later.ended - 1 + self._step] += quantity


def _likely_demand(later: LaterDemand) -> Floats:
    """The mean demand by [period, series], in whole units where goods sell so.

    Sale points round at points of their own, so that a depot's slow sellers do not all round down.
    """
    offset = zlib.crc32(later.sale_point.encode()) / 2**32
    so_far = np.cumsum(later.outlook.means, axis=0, dtype=np.float64)
    so_far = np.where(later.outlook.is_whole > 0, np.floor(so_far + offset), so_far)
    return np.diff(so_far, axis=0, prepend=0)
