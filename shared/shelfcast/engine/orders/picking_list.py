"""A depot's picking list."""

from dataclasses import dataclass
from datetime import date

from shelfcast.engine.catalog import Catalog
from shelfcast.engine.orders.dispatcher import Dispatcher
from shelfcast.engine.orders.order import OrderReasons
from shelfcast.engine.store import Store
from shelfcast.errors import ShelfcastError


@dataclass(frozen=True, order=True)
class Pick:
    region: str
    city: str
    sale_point: str
    sku: str
    quantity: int
    final: bool
    why: tuple[float, float, float, str] | None  # forecast, safety, stock, rule; gone when old


def picking_list(catalog: Catalog, store: Store, depot: str, day: date) -> list[Pick]:
    """From the dispatcher's `store`, which reaches back as far as corrections do."""
    period = catalog.calendar.period(day)
    orders, _ = Dispatcher(catalog, store).orders_of(depot, period) or ([], False)
    if not orders:
        raise ShelfcastError(
            f"depot {depot!r} has no orders for {day}. They follow the end of the period before, "
            f"and are kept for {catalog.settings.correction_window} periods."
        )
    picks, keys = [], [(depot, period, order.sale_point) for order in orders]
    for order, workings in zip(orders, store.get(OrderReasons, keys), strict=True):
        place = catalog.sale_point(order.sale_point)
        whys = list(zip(*workings.columns(), strict=True)) if workings else [None] * len(order.skus)
        picks += [
            Pick(
                place.region or "", place.city or "", order.sale_point, sku, units, order.final, why
            )
            for sku, units, why in zip(order.skus, order.quantity.tolist(), whys, strict=True)
        ]
    return sorted(picks)


def spreadsheet_safe(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
