"""Square, whose web hooks only name an order. Its lines come from the Orders API."""

from collections.abc import Mapping
from http import HTTPStatus
from urllib.parse import quote

import aiohttp
from pydantic import Field
from yarl import URL

from shelfcast_connector.tills.orders import (
    Item,
    Mention,
    Order,
    OrderLine,
    Purchase,
    Refund,
    RefundLine,
)
from shelfcast_connector.tills.platforms.platform import (
    MOST_LINES,
    Id,
    NotFetched,
    OrderRefused,
    Payload,
    Platform,
    PlatformAway,
    Time,
    TokenRefused,
    Units,
    Unreadable,
    is_hmac_of,
    product_name,
    read_body,
)

API_VERSION = "2026-11-18"
_PRODUCTION = "https://connect.squareup.com"
_TIMEOUT = aiohttp.ClientTimeout(10)

# By the type of an event, the member of its `data.object` that names the order.
_SUBJECTS = {
    "order.created": "order_created",
    "order.updated": "order_updated",
    "order.fulfillment.updated": "order_fulfillment_updated",
    "payment.created": "payment",
    "payment.updated": "payment",
    "refund.created": "refund",
    "refund.updated": "refund",
}


class Event(Payload):
    type: str


class Subject(Payload):
    order_id: Id | None = None
    version: int | None = Field(default=None, ge=0, lt=2**63)
    status: str | None = None


class EventData(Payload):
    object: dict[str, Subject]


class OrderEvent(Payload):
    data: EventData


class LineItem(Payload):
    uid: Id | None = None
    catalog_object_id: Id | None = None
    name: str | None = None
    variation_name: str | None = None
    item_type: str | None = None
    quantity: Units

    @property
    def is_goods(self) -> bool:
        is_named = bool(self.catalog_object_id or product_name(self.name))
        return is_named and self.item_type not in ("CUSTOM_AMOUNT", "GIFT_CARD")

    def item(self) -> Item:
        """One that is not in Square's catalogue goes by its name."""
        name = product_name(self.name, self.variation_name)
        return Item(self.catalog_object_id or name, name)


class OrderReturn(Payload):
    source_order_id: Id | None = None
    return_line_items: list[LineItem] | None = Field(default=None, max_length=MOST_LINES)


class CardDetails(Payload):
    status: str | None = None


class Tender(Payload):
    created_at: Time | None = None
    card_details: CardDetails | None = None

    @property
    def has_failed(self) -> bool:
        return self.card_details is not None and self.card_details.status in ("VOIDED", "FAILED")


class SquareOrder(Payload):
    id: Id
    location_id: Id
    state: str | None = None
    version: int | None = Field(default=None, ge=0, lt=2**63)  # the till app's orders have none
    created_at: Time
    updated_at: Time | None = None
    line_items: list[LineItem] | None = Field(default=None, max_length=MOST_LINES)
    returns: list[OrderReturn] | None = None
    tenders: list[Tender] | None = None

    def is_behind(self, mention: Mention) -> bool:
        lacks_payment = mention.is_paid and self.state in ("OPEN", "DRAFT") and not self.tenders
        return lacks_payment or (self.version is not None and self.version < mention.version)

    def orders(self) -> list[Order]:
        """A return is an order of its own to Square. Here it is a refund of the first one."""
        returns = [
            Order(each.source_order_id or f"{self.id}/return", None, {f"{self.id}/{n}": refund})
            for n, each in enumerate(self.returns or ())
            if (refund := self._refund(each)).lines
        ]
        return [Order(self.id, self._purchase()), *returns]

    def _purchase(self) -> Purchase:
        tenders = [tender for tender in self.tenders or () if not tender.has_failed]
        return Purchase(
            at=min((it.created_at for it in tenders if it.created_at), default=self.created_at),
            changed_at=self.updated_at or self.created_at,
            sequence=self._sequence,
            # One that is paid stays open until it has been picked up or delivered.
            counts=self.state == "COMPLETED" or (self.state != "DRAFT" and bool(tenders)),
            is_cancelled=self.state == "CANCELED",
            location=self.location_id,
            lines=[
                OrderLine(line.uid or str(number), line.item(), line.quantity)
                for number, line in enumerate(self.line_items or ())
                if line.is_goods
            ],
        )

    def _refund(self, returned: OrderReturn) -> Refund:
        return Refund(
            at=self.created_at,
            changed_at=self.updated_at or self.created_at,
            sequence=self._sequence,
            counts=self.state != "DRAFT",
            is_cancelled=self.state == "CANCELED",
            location=self.location_id,
            lines=[
                RefundLine(line.uid or str(number), line.item(), line.quantity)
                for number, line in enumerate(returned.return_line_items or ())
                if line.is_goods
            ],
        )

    @property
    def _sequence(self) -> float:
        """Without a version, an order still only gains tenders, and is completed last."""
        return self.version or len(self.tenders or ()) + (self.state == "COMPLETED")


class OrderAnswer(Payload):
    order: SquareOrder


class Square(Platform):
    needs = ("notification_url", "access_token")

    def is_signed(self, headers: Mapping[str, str], body: bytes) -> bool:
        assert self.till.notification_url
        message = self.till.notification_url.get_secret_value().encode() + body
        signature = headers.get("x-square-hmacsha256-signature", "")
        return is_hmac_of(message, self.till.secret, signature)

    def read(self, headers: Mapping[str, str], body: bytes) -> Mention | None:
        member = _SUBJECTS.get(Event.parse(body).type)
        if member is None:
            return None
        subject = OrderEvent.parse(body).data.object.get(member)
        is_about_order = member.startswith("order")
        if subject is None or (is_about_order and subject.order_id is None):
            raise Unreadable(f"`data.object.{member}` names no order")
        if subject.order_id is None:
            return None
        # The version of a payment or a refund is its own, and not its order's.
        version = (subject.version or 0) if is_about_order else 0
        is_paid = member == "payment" and subject.status == "COMPLETED"
        return Mention(subject.order_id, version, is_paid)

    async def fetch(self, http: aiohttp.ClientSession, mention: Mention) -> list[Order]:
        try:
            order = OrderAnswer.parse(await self._get_order(http, mention.order_id)).order
        except Unreadable as error:
            raise OrderRefused(f"Square's answer cannot be read: {error}") from None
        if order.id != mention.order_id:
            raise OrderRefused("Square answers with another order")
        if order.is_behind(mention):
            raise OrderRefused("Square answers with an older version than it has announced")
        return order.orders()

    async def _get_order(self, http: aiohttp.ClientSession, order_id: str) -> bytes:
        assert self.till.access_token
        base = self.till.api_url.get_secret_value() if self.till.api_url else _PRODUCTION
        segment = quote(order_id, safe="").replace(".", "%2E")  # or `..` would leave the path
        url = URL(f"{str(URL(base)).rstrip('/')}/v2/orders/{segment}", encoded=True)
        headers = {
            "authorization": f"Bearer {self.till.access_token.get_secret_value()}",
            "square-version": API_VERSION,
            "accept-encoding": "identity",
        }
        try:
            async with http.get(
                url, headers=headers, allow_redirects=False, auto_decompress=False, timeout=_TIMEOUT
            ) as answer:
                _check(answer.status)
                body = await read_body(answer.content)
        except TimeoutError:
            raise NotFetched(f"Square gave no answer in {_TIMEOUT.total:g} s") from None
        except aiohttp.ClientConnectorError:
            raise PlatformAway("Square cannot be reached") from None
        except aiohttp.ClientError as error:  # whose text may hold the request
            raise NotFetched(f"Square broke off its answer ({type(error).__name__})") from None
        if body is None:
            raise OrderRefused("Square's answer is too long")
        return body


def _check(status: int) -> None:
    said = f"Square answers {status}"
    match status:
        case HTTPStatus.OK:
            return
        case HTTPStatus.UNAUTHORIZED:
            raise TokenRefused(f"{said}, so the till's `access_token` is wrong")
        case HTTPStatus.FORBIDDEN:
            raise NotFetched(f"{said}, so the till's `access_token` may lack ORDERS_READ")
        case HTTPStatus.TOO_MANY_REQUESTS:
            raise PlatformAway(f"{said}, which asks for fewer requests")
        case HTTPStatus.BAD_REQUEST | HTTPStatus.NOT_FOUND:
            raise OrderRefused(said)
    is_redirect = 300 <= status < 400
    raise NotFetched(f"{said}, and no redirect is followed" if is_redirect else said)
