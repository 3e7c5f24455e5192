"""Makes orders final at their depot's cut-off, and says what may change them afterwards.

A final order ignores new forecasts and terms. Its quantities move only for a planner's override
or the depot's supply. A sale point that joins the round late still gets its first order.
"""

from collections.abc import Sequence
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from msgspec.structs import replace

from shelfcast.arrays import realigned
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand
from shelfcast.engine.orders.order import DecidedOrder, Order, OrderReasons
from shelfcast.engine.orders.order_quantities import OrderQuantities
from shelfcast.engine.store import Key, Store, get_one

ReopenedSkus = dict[str, set[str]]  # by sale point, the SKUs whose override has changed


def has_passed(catalog: Catalog, depot_name: str, period: int, now: datetime | None) -> bool:
    """Whether it is past the period's cut-off: the depot's own, or else that of the settings."""
    depot = catalog.depot(depot_name)
    stated = catalog.settings if depot.cutoff is None else depot
    if now is None or stated.cutoff is None:
        return False
    day = catalog.calendar.start(period) - timedelta(stated.cutoff_days)
    time_of_day = time.fromisoformat(str(stated.cutoff))
    zone = time_of_day.tzinfo or ZoneInfo(depot.timezone or catalog.settings.timezone)
    return now >= datetime.combine(day, time_of_day, zone)


def make_final(store: Store, keys: Sequence[Key]) -> list[DecidedOrder]:
    """Makes these orders final as they stand. One whose reasons are gone is left as it is."""
    orders = store.get(Order, keys)
    all_reasons = store.get(OrderReasons, keys)
    final_orders = []
    for key, order, reasons in zip(keys, orders, all_reasons, strict=True):
        if order and reasons:
            final_order = replace(order, final=True)
            store.put(key, final_order)
            final_orders.append(DecidedOrder(final_order, reasons))
    return final_orders


def changes_allowed(
    store: Store, received: dict[str, DeliveryDemand], in_round: set[str]
) -> tuple[dict[str, DeliveryDemand], ReopenedSkus]:
    """What a final round still takes of these demands, and the SKUs that this reopens."""
    allowed = {}
    reopened = {}
    for name, demand in received.items():
        if demand.withdrawn or name not in in_round:
            allowed[name] = demand
            continue
        stored = get_one(store, DeliveryDemand, demand.depot, demand.period, name)
        if stored and (overridden := stored.with_overrides_of(demand)):
            allowed[name], reopened[name] = overridden
    return allowed, reopened


def keep_final_quantities(
    quantities: OrderQuantities,
    orders: list[Order | None],
    all_reasons: list[OrderReasons | None],
    reopened: ReopenedSkus,
) -> None:
    """Puts the final orders back into `quantities`, but for the SKUs that were reopened."""
    for demand, piece, order, reasons in zip(
        quantities.delivery_demands, quantities.pieces, orders, all_reasons, strict=True
    ):
        if not (order and reasons):
            continue
        reopened_skus = reopened.get(demand.sale_point, set())
        held = np.array([sku not in reopened_skus for sku in demand.skus], bool)
        _, stored_wanted, *_ = reasons.figures
        stored = np.vstack([order.quantity, reasons.rule, stored_wanted])
        quantity, rule, wanted = realigned(stored, order.skus, demand.skus, 0)
        quantities.quantity[piece][held] = quantity[held]
        quantities.rule[piece][held] = rule[held]
        quantities.wanted[piece][held] = wanted[held]
