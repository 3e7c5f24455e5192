"""Decides which of the published messages a depot may act on, and so is sent."""

from datetime import datetime
from typing import Any

import msgspec

from shelfcast.contracts.messages import Manifest, Notice, Order, PurchaseOrder
from shelfcast.receivers.outgoing import MessageHeading, OutgoingPart
from shelfcast_connector.connections import Connections

DECODERS: dict[str, msgspec.json.Decoder[Any]] = {
    "orders": msgspec.json.Decoder(Order),
    "manifests": msgspec.json.Decoder(Manifest),
    "purchase-orders": msgspec.json.Decoder(PurchaseOrder),
    "exceptions": msgspec.json.Decoder(Notice),
}


async def outgoing_part(
    connections: Connections, topic: str, offset: int, value: bytes, published: datetime
) -> OutgoingPart | None:
    """The message as receivers are to get it, or None. Raises one of `UNREADABLE` if it is bad."""
    message = DECODERS[topic].decode(value)
    if isinstance(message, Notice):
        depot = await _depot_of(connections, message)
        heading = MessageHeading("exception", depot, message.id, message.period, offset)
        return OutgoingPart(heading, 1, 1, published, value)
    about = (message.period, message.revision)
    match message:
        # A revision with no lines takes an order back, and is never marked as final. The first
        # takes nothing back: it is empty because its sale point has no range yet.
        case Order() if message.final or (message.revision > 1 and not message.lines):
            heading = MessageHeading("order", message.depot, message.sale_point, *about)
        case Manifest(final=True):
            heading = MessageHeading("manifest", message.depot, message.depot, *about)
        case PurchaseOrder(complete=True):
            heading = MessageHeading("purchase-order", message.depot, message.depot, *about)
        case _:
            return None
    return OutgoingPart(heading, message.part, message.parts, published, value)


async def _depot_of(connections: Connections, exception: Notice) -> str:
    sale_point = exception.sale_point
    if exception.depot or not sale_point:
        return exception.depot or ""
    return await connections.from_catalog(lambda catalog: catalog.sale_point(sale_point).depot)
