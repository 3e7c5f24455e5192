"""A depot's picking list: every line of its orders for a period, in the order of the round."""

from collections.abc import Iterable, Iterator
from datetime import date
from operator import attrgetter
from typing import Any, NamedTuple, Self

from shelfcast.contracts import messages
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.orders.dispatcher import Dispatcher
from shelfcast.engine.orders.order import REASON_FIELDS, Order, OrderReasons
from shelfcast.engine.store import Store
from shelfcast.errors import ShelfcastError

LineReasons = tuple[Any, ...]  # the `REASON_FIELDS` of an order's line

_reasons_of = attrgetter(*REASON_FIELDS)


class OrderToPick(NamedTuple):
    """One sale point's order, whether it was read from the dispatcher's store or from `orders`."""

    sale_point: str
    final: bool
    lines: Iterable[tuple[str, float, LineReasons | None]]  # in order of SKU

    @classmethod
    def from_message(cls, order: messages.Order) -> Self:
        lines = ((line.sku, line.quantity, _reasons_of(line)) for line in order.lines)
        return cls(order.sale_point, order.final, lines)

    @classmethod
    def from_store(cls, order: Order, reasons: OrderReasons | None) -> Self:
        """The store lets go of an order's reasons once its period is over."""
        why = zip(*reasons.columns(), strict=True) if reasons else [None] * len(order.skus)
        lines = zip(order.skus, order.units(), why, strict=True)
        return cls(order.sale_point, order.final, lines)


class PickingLine(NamedTuple):
    """What to pack of one SKU for one sale point. An unknown region or city is empty."""

    region: str
    city: str
    sale_point: str
    sku: str
    quantity: float
    final: bool
    why: LineReasons | None


def picking_list(catalog: Catalog, orders: Iterable[OrderToPick]) -> Iterator[PickingLine]:
    """The orders' lines by region, city, sale point and SKU, with those of no units."""

    def address(order: OrderToPick) -> tuple[str, str, str]:
        described = catalog.sale_point(order.sale_point)
        return described.region or "", described.city or "", order.sale_point

    for order in sorted(orders, key=address):
        region, city, sale_point = address(order)
        for sku, quantity, why in order.lines:
            yield PickingLine(region, city, sale_point, sku, quantity, order.final, why)


def stored_orders(
    catalog: Catalog, store: Store, depot: str, day: date
) -> tuple[list[OrderToPick], list[str]]:
    """A depot's orders from the dispatcher's store, and the sale points that have none yet.

    The store reaches back as far as corrections do.
    """
    period = catalog.calendar.period(day)
    dispatcher = Dispatcher(catalog, store)
    orders, _ = dispatcher.orders_of(depot, period) or ([], False)
    if not orders:
        raise ShelfcastError(
            f"depot {depot!r} has no orders for {day}. They follow the end of the period before, "
            f"and are kept for {catalog.settings.correction_window} periods. For later ones, run "
            "`shelfcast planned-orders`."
        )
    reasons = store.get(OrderReasons, [(depot, period, order.sale_point) for order in orders])
    return list(map(OrderToPick.from_store, orders, reasons)), dispatcher.missing(depot, period)
