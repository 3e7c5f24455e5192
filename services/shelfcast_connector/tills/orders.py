"""What is known of a customer's order, in the same terms for every platform."""

from datetime import datetime
from typing import TypeVar

import msgspec
from msgspec import Struct


class Item(Struct, frozen=True, omit_defaults=True):
    """A product as the platform knows it."""

    id: str
    name: str = ""
    sku: str | None = None  # what the shop has typed into the platform's own field


class OrderLine(Struct, frozen=True, omit_defaults=True):
    id: str
    item: Item
    quantity: float  # with the units that were later removed or refunded
    remaining: float | None = None  # without them, if the platform says


class RefundLine(Struct, frozen=True, omit_defaults=True):
    id: str
    item: Item
    quantity: float
    order_line: str | None = None
    is_removal: bool = False  # the units never left the shop, and so were not sold


class Version(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A purchase or a refund, as it stood at one time."""

    at: datetime  # when it took place
    changed_at: datetime
    sequence: float = 0  # orders the versions that have the same `changed_at`
    counts: bool = True  # not so for a draft, an unpaid ticket or a test
    is_cancelled: bool = False  # which no later version undoes


class Purchase(Version, frozen=True, kw_only=True):
    location: str
    lines: list[OrderLine]


class Refund(Version, frozen=True, kw_only=True):
    lines: list[RefundLine]
    location: str | None = None  # None: that of the purchase
    likely_location: str | None = None  # stands in while the purchase is unknown


class Order(Struct, frozen=True, omit_defaults=True):
    """A purchase and its refunds, by their ids. A web hook may tell of any part of them."""

    id: str
    purchase: Purchase | None = None
    refunds: dict[str, Refund] = {}

    def joined(self, other: "Order") -> "Order":
        """The latest version of each part. Neither the order nor repeats of joins matter."""
        refunds = self.refunds | other.refunds
        for name in self.refunds.keys() & other.refunds.keys():
            refunds[name] = _later(self.refunds[name], other.refunds[name])
        if self.purchase and other.purchase:
            return Order(self.id, _later(self.purchase, other.purchase), refunds)
        return Order(self.id, self.purchase or other.purchase, refunds)


class Mention(Struct, frozen=True, omit_defaults=True):
    """Says that an order has changed, and not how. The order must be fetched."""

    order_id: str
    version: int = 0  # an answer with a lower one is out of date
    is_paid: bool = False  # and so is an answer that says otherwise


V = TypeVar("V", Purchase, Refund)


def _later(one: V, other: V) -> V:
    def rank(version: V) -> tuple[object, ...]:
        # Shopify's times are whole seconds. Within one, an edit only ever adds to `quantity`.
        units = sum(line.quantity for line in version.lines)
        content = msgspec.msgpack.encode(version)  # so that even a tie has one outcome
        return version.is_cancelled, version.changed_at, version.sequence, units, content

    return max(one, other, key=rank)
