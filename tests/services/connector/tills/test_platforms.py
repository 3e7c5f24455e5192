import asyncio
import json

import aiohttp
import pytest

from services.connector.stand_in_tills import signature
from services.connector.tills.till_bench import BREAD, BUN, TillBench, at
from shelfcast.connector_settings import Till
from shelfcast.contracts.events import Product, SalePoint
from shelfcast.errors import ShelfcastError
from shelfcast_connector.tills.orders import Mention
from shelfcast_connector.tills.platforms import platform_of
from shelfcast_connector.tills.platforms.platform import (
    LONGEST_BODY,
    NotFetched,
    OrderRefused,
    PlatformAway,
    TokenRefused,
    Unreadable,
    is_hmac_of,
)


def test_the_signature_is_that_of_rfc_4231():
    secret = Till(platform="shopify", secret="Jefe").secret
    expected = "W9zBRr9gdU5qBCQmCJV1x1oAPwidJzmDnexYuWTsOEM="
    assert is_hmac_of(b"what do ya want for nothing?", secret, expected)
    assert not is_hmac_of(b"what do ya want for nothing!", secret, expected)


def test_square_signs_the_address_in_the_settings(square):
    platform = TillBench(square).platform

    def is_signed(address):
        headers = {"x-square-hmacsha256-signature": signature(square.secret, address + b"{}")}
        return platform.is_signed(headers | {"host": "other.example"}, b"{}")

    assert is_signed(b"https://shelfcast.example/tills/square")
    assert not is_signed(b"https://other.example/tills/square")
    assert not is_signed(b"")


@pytest.mark.parametrize(
    ("platform", "error"),
    [
        ("sumup", "tills.shop: there is no platform 'sumup'. Choose from shopify, square."),
        ("square", "tills.shop: square also needs `notification_url` and `access_token`."),
    ],
)
def test_settings_must_suit_the_platform(platform, error):
    with pytest.raises(ShelfcastError, match=error):
        platform_of("shop", Till(platform=platform, secret="x"))


def test_shopify_counts_goods_and_no_gift_card_or_tip(shopify):
    bench = TillBench(shopify)
    bench.catalog.apply(SalePoint(sale_point="market", till_ids=["shopify:online"]))
    bench.catalog.apply(Product(sku="cake", till_ids=["Wedding cake"]))
    lines = [
        {"id": 1, "variant_id": 77, "sku": "bun ", "quantity": 2},
        {"id": 2, "variant_id": None, "title": "Wedding cake", "quantity": 1},
        {"id": 3, "variant_id": 78, "gift_card": True, "quantity": 1},
        {"id": 4, "variant_id": None, "title": "Tip", "quantity": 1},
        {"id": 5, "variant_id": BREAD, "quantity": 6, "current_quantity": 4},
    ]
    totals = bench.take(shopify.sell(7, None, at(0), {}, line_items=lines))
    assert totals == {(0, "bun"): 2, (0, "cake"): 1, (0, "bread"): 4}
    assert not bench.orders.waiting


@pytest.mark.parametrize(
    ("order", "settings", "units"),
    [
        ({"test": True}, {}, None),
        ({"test": True}, {"test_orders": True}, 5),
        ({"financial_status": "voided"}, {}, None),
        ({"financial_status": "pending"}, {}, 5),
    ],
)
def test_which_shopify_orders_count(shopify, order, settings, units):
    bench = TillBench(shopify, **settings)
    assert bench.take(shopify.sell(7, 1, at(0), {BREAD: 5}, **order)).get((0, "bread")) == units


def test_a_refund_is_taken_off_once_even_if_the_order_is_stamped_before_it(shopify):
    bench = TillBench(shopify)
    shopify.sell(7, 1, at(0), {BREAD: 5})
    shopify.refund(7, {BREAD: 2}, at(1))
    order = shopify.orders[7] | {"updated_at": at(0).isoformat()}
    totals = bench.take([shopify.web_hook("orders/updated", order)])
    assert totals == {(0, "bread"): 5, (1, "bread"): -2}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"created_at": "0001-01-01T00:00:00+14:00"}, "`created_at`: Input should be greater"),
        ({"updated_at": "2026-03-02T10:00:00"}, "`updated_at`: Input should have timezone"),
        ({"line_items": [{"id": 1, "quantity": float("nan")}]}, "`line_items.quantity`"),
        ({"line_items": None}, "`line_items`"),
        (b"<order/>", "it is no JSON object"),
    ],
)
def test_an_unreadable_order_says_where(shopify, change, cause):
    shopify.sell(7, 1, at(0), {BREAD: 5})
    payload = change if isinstance(change, bytes) else shopify.orders[7] | change
    with pytest.raises(Unreadable, match=cause):
        TillBench(shopify).take([shopify.web_hook("orders/create", payload)])


@pytest.mark.parametrize(
    ("order", "units"),
    [
        ({"state": "DRAFT"}, None),
        ({"tenders": None}, None),
        ({"tenders": [{"card_details": {"status": "VOIDED"}}]}, None),
        ({"state": "CANCELED"}, None),
        ({"state": "COMPLETED", "tenders": None}, 5),
        ({}, 5),
    ],
)
def test_which_square_orders_count(square, order, units):
    web_hooks = square.sell("A", "1", at(0), {BREAD: 5}, **order)
    assert TillBench(square).take(web_hooks).get((0, "bread")) == units


def test_square_counts_weights_and_exchanges_on_the_day_of_payment(square):
    bench = TillBench(square)
    lines = [
        {"catalog_object_id": str(BREAD), "quantity": "1.25000"},
        {"name": "rye", "item_type": "ITEM", "quantity": "1"},
        {"name": "Gift card", "item_type": "GIFT_CARD", "quantity": "1"},
        {"item_type": "CUSTOM_AMOUNT", "quantity": "1"},
    ]
    returns = [{"return_line_items": [{"catalog_object_id": str(BUN), "quantity": "2"}]}]
    more = {"line_items": lines, "returns": returns, "created_at": at(0).isoformat()}
    totals = bench.take(square.sell("A", "1", at(1), {}, **more))
    assert totals == {(1, "bread"): 1.25, (1, "rye"): 1, (0, "bun"): -2}
    assert not bench.orders.waiting


def fetch(square, mention, **settings):
    async def run():
        async with aiohttp.ClientSession() as http:
            return await TillBench(square, **settings).platform.fetch(http, mention)

    return asyncio.run(run())


@pytest.mark.parametrize(
    ("order_id", "segment"), [("..", "%2E%2E"), ("../a?b#c", "%2E%2E%2Fa%3Fb%23c")]
)
def test_an_id_cannot_leave_its_place_in_the_path(square, order_id, segment):
    square.sell(order_id, "1", at(0), {BREAD: 1})
    assert [order.id for order in fetch(square, Mention(order_id))] == [order_id]
    assert square.requested == [f"/v2/orders/{segment}"]


@pytest.mark.parametrize(
    ("status", "failure"),
    [(302, NotFetched), (401, TokenRefused), (404, OrderRefused), (429, PlatformAway)],
)
def test_a_failure_is_told_apart_and_no_redirect_is_followed(square, status, failure):
    square.fault = lambda _: status
    with pytest.raises(NotFetched, match=f"Square answers {status}") as raised:
        fetch(square, Mention("A"))
    assert raised.type is failure
    assert square.requested == ["/v2/orders/A"]


@pytest.mark.parametrize(
    ("order", "mention", "cause"),
    [
        ({}, Mention("A", version=2), "an older version"),
        ({"tenders": []}, Mention("A", is_paid=True), "an older version"),
        ({"id": "B"}, Mention("A"), "another order"),
        ({"note": "x" * LONGEST_BODY}, Mention("A"), "too long"),
        ({"created_at": None}, Mention("A"), "cannot be read: `order.created_at`"),
    ],
)
def test_an_answer_that_will_not_do_is_refused(square, order, mention, cause):
    square.sell("A", "1", at(0), {BREAD: 1}, **order)
    with pytest.raises(OrderRefused, match=cause):
        fetch(square, mention)


def test_the_version_of_a_payment_is_not_asked_of_its_order(square):
    platform = TillBench(square).platform
    created, paid = square.sell("A", "1", at(0), {BREAD: 1})
    assert json.loads(paid.body)["data"]["object"]["payment"]["version"] == 3
    assert platform.read({}, paid.body) == Mention("A", is_paid=True)
    assert platform.read({}, created.body) == Mention("A", version=1)
