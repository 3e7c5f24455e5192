"""Makes orders final at a cut-off or an approval, and says what may change them afterwards.

A final order ignores new forecasts and terms. Its quantities move only for a planner's override or
change of a line, or the depot's supply. A sale point that joins the round late still gets its first
order, and its share of the supply. The same holds for an order that was placed a lead time ahead,
if its depot has no cut-off.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import count, takewhile

import numpy as np
from msgspec.structs import replace

from shelfcast.arrays import realigned
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.order_schedule import cutoff_time, has_passed
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand
from shelfcast.engine.orders.order import DecidedOrder, Order, OrderReasons
from shelfcast.engine.orders.order_quantities import OrderQuantities
from shelfcast.engine.store import Key, Store, get_one

ReopenedSkus = dict[str, set[str]]  # by sale point, the SKUs whose override has changed

_TOO_LATE = timedelta(minutes=5)
_MOST_NAMED = 10


def periods_cut_off(catalog: Catalog, depot: str, since: datetime, now: datetime) -> list[int]:
    """The periods whose cut-off came after `since`, and by `now`."""
    first = catalog.calendar.period(since.date() - timedelta(2))  # earlier than any time zone
    periods = takewhile(lambda period: has_passed(catalog, depot, period, now), count(first))
    return [period for period in periods if not has_passed(catalog, depot, period, since)]


def missed_cutoff(
    catalog: Catalog, depot: str, period: int, missing: list[str], now: datetime
) -> Notice | None:
    """The exception for a cut-off that has only `now` been seen to pass, if it was not kept."""
    cutoff = cutoff_time(catalog, depot, period) or now
    if missing:
        names = ", ".join(missing[:_MOST_NAMED])
        more = f" and {len(missing) - _MOST_NAMED:,} more" * (len(missing) > _MOST_NAMED)
        what = f"passed with no order for {names}{more}"
    elif now - cutoff > _TOO_LATE:
        what = f"was kept only {(now - cutoff) // timedelta(minutes=1):,} minutes later"
    else:
        return None
    day = catalog.calendar.start(period)
    return Notice(
        id=f"{exception_kinds.MISSED_CUTOFF}/{depot}/{day}",
        kind=exception_kinds.MISSED_CUTOFF,
        period=day,
        cause=f"the cut-off of {cutoff:%Y-%m-%d %H:%M %Z} {what}",
        depot=depot,
    )


def order_moved(catalog: Catalog, depot: str, period: int, sale_point: str) -> Notice:
    """The exception for a depot whose final order is now another's, and so is revised no more."""
    day = catalog.calendar.start(period)
    return Notice(
        id=f"{exception_kinds.ORDER_MOVED}/{depot}/{day}/{sale_point}",
        kind=exception_kinds.ORDER_MOVED,
        period=day,
        cause=f"{sale_point} has moved to another depot. {depot} must not deliver its final order",
        depot=depot,
        sale_point=sale_point,
    )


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
    store: Store, received: dict[str, DeliveryDemand], in_round: set[str], is_final: bool
) -> tuple[dict[str, DeliveryDemand], ReopenedSkus]:
    """What a round still takes of these demands, and the SKUs that this reopens."""
    allowed = {}
    reopened = {}
    for name, demand in received.items():
        if demand.withdrawn or name not in in_round or not (is_final or demand.overrides_only):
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
    """Puts these orders back into `quantities`, but for the SKUs that were reopened.

    A line that a planner has set goes back as the system had it, for the change may be withdrawn.
    """
    for demand, piece, order, reasons in zip(
        quantities.delivery_demands, quantities.pieces, orders, all_reasons, strict=True
    ):
        if not (order and reasons):
            continue
        reopened_skus = reopened.get(demand.sale_point, set())
        held = np.array([sku not in reopened_skus for sku in demand.skus], bool)
        _, stored_wanted, *_ = reasons.figures
        stored = np.vstack([order.quantity, reasons.rule, stored_wanted])
        for changed in reasons.changes:
            stored[:2, changed.line] = changed.system, changed.system_rule
        quantity, rule, wanted = realigned(stored, order.skus, demand.skus, 0)
        quantities.quantity[piece][held] = quantity[held]
        quantities.rule[piece][held] = rule[held]
        quantities.wanted[piece][held] = wanted[held]
