"""Shopify, whose web hooks hold whole orders and refunds."""

from collections.abc import Mapping
from datetime import datetime

from pydantic import Field

from shelfcast.contracts.events import MAX_NAME
from shelfcast_connector.tills.orders import Item, Order, OrderLine, Purchase, Refund, RefundLine
from shelfcast_connector.tills.platforms.platform import (
    MOST_LINES,
    Id,
    Payload,
    Platform,
    Time,
    Units,
    Unreadable,
    is_hmac_of,
    product_name,
)

ONLINE = "online"  # in place of the location of an order that has none

# Each of these has the whole order. `orders/edited` has not, and `orders/updated` comes with it.
_ORDER_TOPICS = {
    f"orders/{name}"
    for name in ("create", "updated", "paid", "cancelled", "fulfilled", "partially_fulfilled")
}


class LineItem(Payload):
    id: Id
    variant_id: Id | None = None
    sku: str | None = None
    title: str | None = None
    variant_title: str | None = None
    quantity: Units
    current_quantity: Units | None = None
    gift_card: bool | None = None

    @property
    def is_goods(self) -> bool:
        is_tip = self.title == "Tip" and not (self.variant_id or self.sku)
        return not (self.gift_card or is_tip)

    def item(self) -> Item:
        """A custom item has no variant, and goes by its SKU or its title."""
        name = product_name(self.title, self.variant_title)
        sku = (self.sku or "").strip()[:MAX_NAME] or None
        return Item(self.variant_id or sku or name or "custom", name, sku)


class RefundLineItem(Payload):
    id: Id
    quantity: Units
    line_item: LineItem
    restock_type: str | None = None
    location_id: Id | None = None  # where it was restocked


class ShopifyRefund(Payload):
    id: Id
    created_at: Time
    processed_at: Time | None = None
    refund_line_items: list[RefundLineItem] = Field(default=[], max_length=MOST_LINES)

    def refund(self) -> Refund:
        lines = self.refund_line_items
        return Refund(
            at=self.processed_at or self.created_at,
            changed_at=self.created_at,
            likely_location=next((line.location_id for line in lines if line.location_id), None),
            lines=[
                RefundLine(
                    line.id,
                    line.line_item.item(),
                    line.quantity,
                    order_line=line.line_item.id,
                    is_removal=line.restock_type == "cancel",
                )
                for line in lines
                if line.line_item.is_goods
            ],
        )


class RefundEvent(ShopifyRefund):
    order_id: Id


class ShopifyOrder(Payload):
    id: Id
    created_at: Time
    processed_at: Time | None = None  # earlier, if the till was offline
    updated_at: Time
    cancelled_at: Time | None = None
    financial_status: str | None = None
    test: bool | None = None
    location_id: Id | None = None
    line_items: list[LineItem] = Field(max_length=MOST_LINES)
    refunds: list[ShopifyRefund] | None = None

    def order(self, sequence: float, counts_tests: bool) -> Order:
        refunds = {each.id: each.refund() for each in self.refunds or ()}
        purchase = Purchase(
            at=self.processed_at or self.created_at,
            changed_at=max([self.updated_at, *(each.changed_at for each in refunds.values())]),
            sequence=sequence,
            counts=self.financial_status != "voided" and (counts_tests or not self.test),
            is_cancelled=self.cancelled_at is not None,
            location=self.location_id or ONLINE,
            lines=[
                OrderLine(line.id, line.item(), line.quantity, line.current_quantity)
                for line in self.line_items
                if line.is_goods
            ],
        )
        return Order(self.id, purchase, refunds)


class Shopify(Platform):
    def is_signed(self, headers: Mapping[str, str], body: bytes) -> bool:
        signature = headers.get("x-shopify-hmac-sha256") or headers.get("shopify-hmac-sha256", "")
        return is_hmac_of(body, self.till.secret, signature)

    def read(self, headers: Mapping[str, str], body: bytes) -> Order | None:
        topic = headers.get("x-shopify-topic") or headers.get("shopify-topic")
        if topic is None:
            raise Unreadable("it has no header X-Shopify-Topic")
        if headers.get("x-shopify-test") == "true" and not self.till.test_orders:
            return None
        if topic in _ORDER_TOPICS:
            return ShopifyOrder.parse(body).order(_triggered_at(headers), self.till.test_orders)
        if topic == "refunds/create":
            event = RefundEvent.parse(body)
            return Order(event.order_id, refunds={event.id: event.refund()})
        return None


def _triggered_at(headers: Mapping[str, str]) -> float:
    """It is finer than `updated_at`, and a retry keeps it."""
    try:
        return datetime.fromisoformat(headers.get("x-shopify-triggered-at", "")).timestamp()
    except (ValueError, OverflowError):
        return 0
