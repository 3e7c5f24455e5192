"""Stand-ins for Square and Shopify, which sign web hooks and serve orders as those document.

Each change of an order returns the web hooks that the platform would send. The caller delivers
them, in any order and as often as it likes. `sold` has the totals that should come of it.
"""

import hmac
import json
import threading
import uuid
from base64 import b64encode
from collections import Counter
from datetime import UTC, datetime, timedelta
from http.client import HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from typing import NamedTuple
from urllib.parse import unquote

from kit import until

CUSTOMER = {"email": "customer@example.com"}


class WebHook(NamedTuple):
    path: str
    body: bytes
    headers: dict

    def post(self, connector):
        """The answer's status, or None if there was no answer."""
        try:
            return connector.request("POST", self.path, self.body, self.headers)[0]
        except (OSError, HTTPException):
            return None


def deliver(connector, web_hooks):
    """Tries each until it is answered with success, as the platforms do."""
    for web_hook in web_hooks:
        until(lambda: web_hook.post(connector) == 200)  # noqa: B023


def signature(secret, message):
    return b64encode(hmac.digest(secret.encode(), message, "sha256")).decode()


class _StandInTill:
    def __init__(self, name):
        self.name = name
        self.secret = f"secret-of-{name}-{uuid.uuid4().hex}"
        self.orders = {}
        self._numbers = count(1001)
        self._units = {}  # by order, and then by location, day in UTC and product

    @property
    def sold(self):
        """The net units by location, day in UTC and product."""
        totals = Counter()
        for units in self._units.values():
            totals.update(units)
        return {key: units for key, units in totals.items() if units}

    def clear(self):
        self.orders.clear()
        self._units.clear()

    def _book(self, order_id, at, product, units):
        location = self.orders[order_id]["location_id"]
        key = (location, at.astimezone(UTC).date(), product)
        self._units.setdefault(order_id, Counter())[key] += units

    def _touch(self, order, at=None):
        """Without a time, it changes within the same second."""
        before = datetime.fromisoformat(order["updated_at"])
        order["updated_at"] = max(before, at or before).isoformat()


class StandInShopify(_StandInTill):
    """Products are variants' ids. `skus` gives some of them a SKU in Shopify's own field."""

    def __init__(self, name="shopify", skus=None):
        super().__init__(name)
        self.settings = {"platform": "shopify", "secret": self.secret}
        self._skus = skus or {}
        self._triggered_at = datetime(2026, 1, 1, tzinfo=UTC)

    def web_hook(self, topic, payload):
        body = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self._triggered_at += timedelta(milliseconds=1)
        headers = {
            "Content-Type": "application/json",
            "X-Shopify-Topic": topic,
            "X-Shopify-Hmac-Sha256": signature(self.secret, body),
            "X-Shopify-Shop-Domain": "stand-in.myshopify.com",
            "X-Shopify-Event-Id": str(uuid.uuid4()),
            "X-Shopify-Triggered-At": self._triggered_at.isoformat(),
        }
        return WebHook(f"/tills/{self.name}", body, headers)

    def sell(self, order_id, location, at, quantities, **more):
        self.orders[order_id] = order = {
            "id": order_id,
            **dict.fromkeys(("created_at", "processed_at", "updated_at"), at.isoformat()),
            "cancelled_at": None,
            "financial_status": "paid",
            "test": False,
            "location_id": location,
            "customer": CUSTOMER,
            "line_items": [],
            "refunds": [],
        } | more
        for product, units in quantities.items():
            self._add(order, product, units)
        return [self.web_hook(topic, order) for topic in ("orders/create", "orders/updated")]

    def remaining(self, order_id):
        lines = self.orders[order_id]["line_items"]
        return {line["variant_id"]: line["current_quantity"] for line in lines}

    def edit(self, order_id, quantities, at=None):
        """Sets what remains of these products. Shopify notes a removal as a refund."""
        order = self.orders[order_id]
        self._touch(order, at)
        remaining = self.remaining(order_id)
        changes = {name: units - remaining.get(name, 0) for name, units in quantities.items()}
        for product, units in changes.items():
            if units > 0:
                self._add(order, product, units)
        removed = {product: -units for product, units in changes.items() if units < 0}
        for product, units in removed.items():
            self._book(order_id, datetime.fromisoformat(order["processed_at"]), product, -units)
        return [
            *self._take_back(order, removed, "cancel"),
            self.web_hook("orders/edited", {"order_edit": {"order_id": order_id}}),
            self.web_hook("orders/updated", order),
        ]

    def refund(self, order_id, quantities, at):
        order = self.orders[order_id]
        self._touch(order, at)
        for product, units in quantities.items():
            self._book(order_id, datetime.fromisoformat(order["updated_at"]), product, -units)
        web_hooks = self._take_back(order, quantities, "return")
        return [*web_hooks, self.web_hook("orders/updated", order)]

    def cancel(self, order_id, at=None):
        """It refunds all that remains, too."""
        order = self.orders[order_id]
        self._touch(order, at)
        order["cancelled_at"] = order["updated_at"]
        self._units.pop(order_id, None)
        web_hooks = self._take_back(order, self.remaining(order_id), "no_restock")
        return web_hooks + [self.web_hook(f"orders/{it}", order) for it in ("cancelled", "updated")]

    def _line(self, order, product):
        return next((line for line in order["line_items"] if line["variant_id"] == product), None)

    def _add(self, order, product, units):
        if not self._line(order, product):
            line = {"id": next(self._numbers), "variant_id": product, "title": f"Item {product}"}
            line |= {"sku": self._skus.get(product, ""), "quantity": 0, "current_quantity": 0}
            order["line_items"].append(line)
        for field in ("quantity", "current_quantity"):
            self._line(order, product)[field] += units
        self._book(order["id"], datetime.fromisoformat(order["processed_at"]), product, units)

    def _take_back(self, order, quantities, restock_type):
        lines = []
        for product, units in quantities.items():
            line = self._line(order, product)
            line["current_quantity"] -= units
            lines.append(
                {
                    "id": next(self._numbers),
                    "line_item_id": line["id"],
                    "line_item": dict(line),
                    "quantity": units,
                    "restock_type": restock_type,
                    "location_id": None if restock_type == "no_restock" else order["location_id"],
                }
            )
        if not lines:
            return []
        refund = {"id": next(self._numbers), "order_id": order["id"], "refund_line_items": lines}
        refund |= dict.fromkeys(("created_at", "processed_at"), order["updated_at"])
        order["refunds"].append(refund)
        return [self.web_hook("refunds/create", refund)]


class StandInSquare(_StandInTill):
    """Products are ids in Square's catalogue. As a context manager, it serves the Orders API.

    `fault`, if set, takes an order's id and may give a status to answer with instead.
    """

    def __init__(self, name="square"):
        super().__init__(name)
        self.token = f"token-of-{name}-{uuid.uuid4().hex}"
        self.notification_url = f"https://shelfcast.example/tills/{name}"
        self.fault = None
        self.requested = []  # the paths

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _OrdersApi)
        self._server.till = self
        self._server.handle_error = lambda *_: None  # a connector that is killed hangs up
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    @property
    def settings(self):
        return {
            "platform": "square",
            "secret": self.secret,
            "notification_url": self.notification_url,
            "access_token": self.token,
            "api_url": f"http://127.0.0.1:{self._server.server_port}",
        }

    def web_hook(self, kind, member, subject):
        event = {"merchant_id": "M1", "type": kind, "event_id": str(uuid.uuid4())}
        body = json.dumps(event | {"data": {"type": member, "object": {member: subject}}}).encode()
        signed = signature(self.secret, self.notification_url.encode() + body)
        headers = {"Content-Type": "application/json", "X-Square-HmacSha256-Signature": signed}
        return WebHook(f"/tills/{self.name}", body, headers)

    def sell(self, order_id, location, at, quantities, **more):
        """It is paid, and stays open, as one does that is to be picked up."""
        self.orders[order_id] = {
            "id": order_id,
            "location_id": location,
            **dict.fromkeys(("created_at", "updated_at"), at.isoformat()),
            "state": "OPEN",
            "version": 1,
            "customer_id": CUSTOMER["email"],
            "line_items": self._lines(quantities),
            "tenders": [{"type": "CASH", "created_at": at.isoformat()}],
        } | more
        for product, units in quantities.items():
            self._book(order_id, at, product, units)
        payment = {"order_id": order_id, "status": "COMPLETED", "version": 3}
        return [self._changed(order_id), self.web_hook("payment.updated", "payment", payment)]

    def remaining(self, order_id):
        totals = Counter()
        for (_, _, product), units in self._units[order_id].items():
            totals[product] += units
        return dict(totals)

    def edit(self, order_id, quantities, at=None):
        """Sets what remains of these products."""
        order = self.orders[order_id]
        held = {line["catalog_object_id"]: float(line["quantity"]) for line in order["line_items"]}
        remaining = self.remaining(order_id)
        for product, units in quantities.items():
            more = units - remaining.get(product, 0)
            held[product] = held.get(product, 0) + more
            self._book(order_id, datetime.fromisoformat(order["created_at"]), product, more)
        return [self._update(order_id, at, line_items=self._lines(held))]

    def refund(self, order_id, quantities, at):
        """Square makes an order of each return."""
        name = f"RETURN{next(self._numbers)}"
        self.orders[name] = {
            "id": name,
            "location_id": self.orders[order_id]["location_id"],
            **dict.fromkeys(("created_at", "updated_at"), at.isoformat()),
            "state": "COMPLETED",
            "returns": [
                {"source_order_id": order_id, "return_line_items": self._lines(quantities)}
            ],
        }
        for product, units in quantities.items():
            self._book(order_id, at, product, -units)
        return [
            self.web_hook(f"refund.{change}", "refund", {"order_id": name, "status": status})
            for change, status in (("created", "PENDING"), ("updated", "COMPLETED"))
        ]

    def cancel(self, order_id, at=None):
        """It refunds all that remains, too."""
        at = at or datetime.fromisoformat(self.orders[order_id]["updated_at"])
        web_hooks = self.refund(order_id, self.remaining(order_id), at)
        del self._units[order_id]
        return [*web_hooks, self._update(order_id, at, state="CANCELED")]

    def _lines(self, quantities):
        return [
            {"uid": f"u{it}", "catalog_object_id": it, "name": f"Item {it}", "quantity": f"{n:g}"}
            for it, n in quantities.items()
            if n
        ]

    def _update(self, order_id, at, **changes):
        """It replaces the order in one step, since another thread may be serving it."""
        order = self.orders[order_id] | changes
        order["version"] += 1
        self._touch(order, at)
        self.orders[order_id] = order
        return self._changed(order_id)

    def _changed(self, order_id):
        version = self.orders[order_id]["version"]
        change = "created" if version == 1 else "updated"
        subject = {"order_id": order_id, "version": version}
        return self.web_hook(f"order.{change}", f"order_{change}", subject)


class _OrdersApi(BaseHTTPRequestHandler):
    def do_GET(self):
        till = self.server.till
        till.requested.append(self.path)
        order_id = unquote(self.path.removeprefix("/v2/orders/"))
        if self.headers["Authorization"] != f"Bearer {till.token}":
            status = 401
        else:
            status = (till.fault and till.fault(order_id)) or (
                200 if order_id in till.orders else 404
            )
        answer = {"order": till.orders[order_id]} if status == 200 else {"errors": []}
        body = json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def random_trade(till, random, order_id, location, at, products):
    """Sells, and may edit, refund and cancel over 36 hours. It yields each step's web hooks."""

    def some(names, least, most):
        chosen = random.sample(sorted(names), random.randint(1, len(names)))
        return {name: random.randint(least, most(name)) for name in chosen}

    yield till.sell(order_id, location, at, some(products, 1, lambda _: 5))
    for _ in range(random.randint(0, 4)):
        at += timedelta(hours=random.choice([0, 0, 1, 9]))
        held = {name: int(units) for name, units in till.remaining(order_id).items() if units}
        if held and random.random() < 0.5:
            yield till.refund(order_id, some(held, 1, held.get), at)
        else:
            yield till.edit(order_id, some(products, 0, lambda _: 5), at)
    if random.random() < 0.2:
        yield till.cancel(order_id, at)
