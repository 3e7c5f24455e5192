"""Works out an order's sales, and the messages that bring the ledger up to date with them."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import NamedTuple

import xxhash
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.contracts.events import MAX_NAME, Sale
from shelfcast_connector.tills.orders import Item, Order, OrderLine, Purchase, RefundLine
from shelfcast_connector.tills.till_ids import TillId, TillIds

_DECIMALS = 6


class CountedLine(Struct, frozen=True):
    """A sale as the ledger has it, and the platform's words from which it was made."""

    location: str
    item_id: str
    at: datetime
    sale_point: str
    sku: str
    local_time: datetime  # with no offset, so that a change of time zone cannot move its day
    quantity: float


class WaitingUnits(Struct, frozen=True):
    till_id: TillId | None  # the unknown id, or None for a refund that lacks its purchase
    name: str
    day: date
    units: float


class CountedOrder(Struct, frozen=True, omit_defaults=True):
    """An order, its sales by their lines' ids, and what could not be counted yet."""

    order: Order
    revision: int = 0
    lines: dict[str, CountedLine] = {}
    waiting: list[WaitingUnits] = []


class _Line(NamedTuple):
    id: str
    location: str | None
    item: Item
    at: datetime
    quantity: float


def count(
    before: CountedOrder, till_ids: TillIds, now: datetime, window: timedelta | None = None
) -> CountedOrder:
    """The next revision, for `before.order` as it now is.

    A line that has been counted keeps its sale point and SKU, whatever master data say later.
    When a platform tells again of an order from before the `window`, as it does for a late refund,
    the old lines are left out. The ledger would refuse them.
    """
    purchase = before.order.purchase
    oldest = purchase.changed_at - window if purchase and window else None
    lines = {}
    waiting = []
    for line in _lines(before.order):
        earlier = before.lines.get(line.id)
        if not line.quantity or (oldest and line.at < oldest and not earlier):
            continue
        match _placed(line, earlier, till_ids):
            case CountedLine() as counted:
                lines[line.id] = counted
            case unknown:
                waiting += unknown
    # With the time as its floor, it also rises for an order that has been forgotten.
    revision = max(before.revision + 1, int(now.timestamp()))
    return CountedOrder(before.order, revision, lines, waiting)


def corrections(platform: str, before: CountedOrder, after: CountedOrder) -> Iterator[Sale]:
    """What to send to a ledger that has `before`. They may arrive in any order, and repeatedly."""

    def sale(line_id: str, line: CountedLine) -> Sale:
        name = f"{platform}/{after.order.id}/{line_id}"
        if len(name) > MAX_NAME:
            name = f"{platform}/{xxhash.xxh3_128_hexdigest(name.encode())}"
        return Sale(
            id=name,
            sale_point=line.sale_point,
            sku=line.sku,
            at=line.local_time,
            quantity=line.quantity,
            revision=after.revision,
        )

    for line_id, line in before.lines.items():
        successor = after.lines.get(line_id)
        if successor is None or _place(successor) != _place(line):
            yield replace(sale(line_id, line), cancelled=True)
    for line_id, line in after.lines.items():
        if line != before.lines.get(line_id):
            yield sale(line_id, line)


def _place(line: CountedLine) -> tuple[str, date]:
    """Within this, the ledger lets a sale replace another with its id."""
    return line.sale_point, line.local_time.date()


def _lines(order: Order) -> Iterator[_Line]:
    """What was not sold cannot be refunded, so a cancellation takes its refunds with it."""
    purchase = order.purchase
    if purchase and (purchase.is_cancelled or not purchase.counts):
        return
    refunds = {
        name: refund
        for name, refund in sorted(order.refunds.items())
        if refund.counts and not refund.is_cancelled
    }
    if purchase:
        taken_back = defaultdict(list)
        for refund in refunds.values():
            for refunded in refund.lines:
                taken_back[refunded.order_line].append((refund.changed_at, refunded))
        for line in purchase.lines:
            units = _sold(purchase, line, taken_back[line.id])
            yield _Line(line.id, purchase.location, line.item, purchase.at, units)
    for name, refund in refunds.items():
        location = refund.location or (purchase.location if purchase else refund.likely_location)
        for each in refund.lines:
            if not each.is_removal:
                yield _Line(f"{name}/{each.id}", location, each.item, refund.at, -each.quantity)


def _sold(
    purchase: Purchase, line: OrderLine, taken_back: list[tuple[datetime, RefundLine]]
) -> float:
    """The units that left the shop. Those that came back are sales of their own."""
    units = line.quantity
    if line.remaining is not None:  # less of it may remain than the refunds explain
        explained = sum(each.quantity for at, each in taken_back if at <= purchase.changed_at)
        units = min(units, line.remaining + explained)
    removed = sum(each.quantity for _, each in taken_back if each.is_removal)
    return round(max(units - removed, 0), _DECIMALS)


def _placed(
    line: _Line, earlier: CountedLine | None, till_ids: TillIds
) -> CountedLine | list[WaitingUnits]:
    """The line as a sale, or else all that it waits for. One that is ignored waits for nothing."""

    def waits_for(till_id: TillId | None, name: str = "") -> WaitingUnits:
        return WaitingUnits(till_id, name, line.at.date(), abs(line.quantity))

    source = (line.location, line.item.id, line.at)
    if earlier and (earlier.location, earlier.item_id, earlier.at) == source:
        return replace(earlier, quantity=line.quantity)
    product = TillId("product", line.item.id, line.item.sku)
    if till_ids.is_ignored(product):
        return []
    if line.location is None:
        return [waits_for(None)]
    location = TillId("location", line.location)
    if till_ids.is_ignored(location):
        return []
    sale_point = till_ids.name(location)
    sku = till_ids.name(product)
    if sale_point is None or sku is None:
        return [
            *([] if sale_point else [waits_for(location)]),
            *([] if sku else [waits_for(product, line.item.name)]),
        ]
    local_time = line.at.astimezone(till_ids.zone(sale_point)).replace(tzinfo=None)
    return CountedLine(
        line.location, line.item.id, line.at, sale_point, sku, local_time, line.quantity
    )
