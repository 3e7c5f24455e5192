"""A depot's orders for one period, totalled by SKU, region and city."""

from collections import defaultdict
from collections.abc import Sequence

from shelfcast.arrays import plain_units, total_by_sku
from shelfcast.contracts import messages
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.orders.order import Order


def manifest(
    catalog: Catalog, depot: str, period: int, orders: Sequence[Order], final: bool
) -> messages.Manifest:
    """The message, with its lines in order of region, city and SKU."""
    by_place: dict[tuple[str, str], list[Order]] = defaultdict(list)
    for order in orders:
        sale_point = catalog.sale_point(order.sale_point)
        by_place[sale_point.region or "", sale_point.city or ""].append(order)
    lines = []
    for (region, city), local_orders in sorted(by_place.items()):
        skus, totals = total_by_sku([(order.skus, order.quantity) for order in local_orders])
        lines += [
            messages.ManifestLine(name, region or None, city or None, plain_units(total))
            for name, total in zip(skus, totals.tolist(), strict=True)
        ]
    day = catalog.calendar.start(period)
    return messages.Manifest(depot=depot, period=day, final=final, lines=lines)
