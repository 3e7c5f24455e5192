"""A depot's picking list."""

from dataclasses import dataclass
from datetime import date

import msgspec

from shelfcast.client import Client
from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.contracts.events import SalePoint
from shelfcast.errors import ShelfcastError
from shelfcast.settings import Settings


@dataclass(frozen=True, order=True)
class Pick:
    region: str
    city: str
    sale_point: str
    sku: str
    quantity: int
    forecast: float
    safety: float
    stock: float
    rule: str
    final: bool


def picking_list(settings: Settings, depot: str, day: date) -> list[Pick]:
    """The latest revision of each order line."""
    client = Client(settings)
    latest, days = {}, set()
    for order in client.orders(depot, follow=False):
        days.add(order.period)
        if order.period == day:
            latest[order.sale_point] = order
    if not latest:
        hint = f"Its latest are for {max(days)}." if days else "It has none at all."
        raise ShelfcastError(f"depot {depot!r} has no orders for {day}. {hint}")

    places = {}
    for value in client.read("sale-points", follow=False):
        try:
            stated = msgspec.json.decode(value, type=SalePoint)
            places[stated.sale_point] = stated.region or "", stated.city or ""
        except UNREADABLE:
            continue  # it is a dead letter
    return sorted(
        Pick(*places.get(name, ("", "")), name, *msgspec.structs.astuple(line), order.final)  # type: ignore[call-arg]
        for name, order in latest.items()
        for line in order.lines
    )


def spreadsheet_safe(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
