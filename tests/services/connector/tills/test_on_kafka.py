"""Stand-in tills, a real connector and real Kafka. Each test has locations of its own."""

import gzip
import json
import random
from collections import Counter
from datetime import date
from itertools import chain

import pytest

from kit import day, until
from services.connector.connector_process import ConnectorProcess
from services.connector.stand_in_tills import (
    CUSTOMER,
    StandInShopify,
    StandInSquare,
    deliver,
    random_trade,
)
from services.connector.tills.till_bench import BREAD, BUN, at
from shelfcast.contracts import topics
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.reader import scan
from shelfcast_connector.tills.platforms.platform import LONGEST_BODY
from shelfcast_connector.tills.till_log import TILL_LOG, TillEntry

pytestmark = pytest.mark.servers


@pytest.fixture(scope="module")
def shopify():
    return StandInShopify(skus={BUN: "bun"})


@pytest.fixture(scope="module")
def square():
    with StandInSquare() as till:
        yield till


@pytest.fixture(scope="module")
def locked_out():
    """A till whose token Square does not take."""
    with StandInSquare("locked-out") as till:
        yield till


@pytest.fixture(scope="module")
def connector(stack, shopify, square, locked_out, tmp_path_factory):
    stack.send(
        "products",
        {"sku": "bread", "till_ids": [f"shopify:{BREAD}", "BREAD"]},
        {"sku": "bun", "till_ids": ["square:BUN"]},
    )
    tills = {till.name: till.settings for till in (shopify, square, locked_out)}
    with ConnectorProcess(stack.settings.changed(tills=tills), tmp_path_factory.mktemp("c")) as it:
        yield it


def describe(stack, name, *till_ids, **more):
    stack.send("sale-points", {"sale_point": name, "till_ids": till_ids, **more})
    stack.driver.wait()


def published(stack, sale_point):
    """The net units on `sales` by day and SKU, by the rule that the manual gives for revisions."""
    sales = stack.read("sales", settle=False, sale_point=sale_point)
    sales.sort(key=lambda sale: (sale["revision"], sale.get("cancelled", False)))
    totals = Counter()
    for (_, sold_on), sale in {(sale["id"], sale["at"][:10]): sale for sale in sales}.items():
        if not sale.get("cancelled"):
            totals[date.fromisoformat(sold_on), sale["sku"]] += sale["quantity"]
    return {key: units for key, units in totals.items() if units}


def exception(stack, name, status="open"):
    def latest():
        notices = stack.read("exceptions", settle=False, id=name)
        return notices and notices[-1]["status"] == status and notices[-1]

    return until(latest)


def test_a_signed_order_becomes_a_sale_and_changes_an_order(stack, connector, shopify, square):
    describe(stack, "market", "shopify:1", "square:MARKET")
    deliver(connector, shopify.sell(1, 1, at(0), {BREAD: 10, BUN: 4}))
    until(lambda: published(stack, "market") == {(day(0), "bread"): 10, (day(0), "bun"): 4})
    stack.close("market", 0)
    before = stack.lines("orders", "market", 1, "quantity")

    deliver(connector, square.sell("LATE", "MARKET", at(0), {"BREAD": 30}))
    until(lambda: published(stack, "market")[day(0), "bread"] == 40)

    assert stack.lines("observations", "market", 0, "sold") == {"bread": 40, "bun": 4}
    assert before == {"bread": 10, "bun": 4}
    assert stack.lines("orders", "market", 1, "quantity") == {"bread": 40, "bun": 4}


def test_totals_end_right_whatever_is_repeated_reordered_or_killed(
    stack, connector, shopify, square
):
    describe(stack, "harbour", "2", "HARBOUR")
    chance = random.Random(7)
    web_hooks = []
    for number in range(200, 212):
        for step in chain(
            random_trade(shopify, chance, number, 2, at(0), [BREAD, BUN]),
            random_trade(square, chance, f"O{number}", "HARBOUR", at(0), ["BREAD", "BUN"]),
        ):
            web_hooks += step
    web_hooks += chance.sample(web_hooks, 20)
    chance.shuffle(web_hooks)
    skus = {BREAD: "bread", "BREAD": "bread", BUN: "bun", "BUN": "bun"}
    expected = Counter()
    for (location, sold_on, product), units in (shopify.sold | square.sold).items():
        expected[sold_on, skus[product]] += units if location in (2, "HARBOUR") else 0

    deliver(connector, web_hooks[:80])
    connector.kill()
    connector.start()
    deliver(connector, web_hooks[80:])
    until(lambda: published(stack, "harbour") == {k: n for k, n in expected.items() if n})

    stack.close("harbour", 0, 1)
    for offset in (0, 1):
        sold = stack.lines("observations", "harbour", offset, "sold")
        assert sold == {sku: expected[day(offset), sku] for sku in ("bread", "bun")}
    assert stack.read("exceptions", kind="conflicting-repeat") == []
    assert stack.read("dead-letters") == []


def test_sales_of_unknown_ids_wait_for_master_data(stack, connector, shopify):
    deliver(connector, shopify.sell(3, None, at(0), {4403: 6}))

    product = exception(stack, "unknown-till-product/shopify/4403")
    assert (product["units"], product["period"]) == (6, str(day(0)))
    assert product["cause"] == (
        "till shopify: the product 4403 (Item 4403) is unknown. Add shopify:4403 to the "
        "`till_ids` of its product, and the units that wait (6) are counted"
    )
    assert exception(stack, "unknown-till-location/shopify/online")["units"] == 6

    stack.send("products", {"sku": "rye", "till_ids": ["shopify:4403"]}, {"sku": "rye", "pack": 2})
    describe(stack, "web", "shopify:online", timezone="Pacific/Kiritimati")
    exception(stack, "unknown-till-product/shopify/4403", "corrected")
    exception(stack, "unknown-till-location/shopify/online", "corrected")
    assert published(stack, "web") == {(day(1), "rye"): 6}


def test_a_bad_token_and_a_missing_order_hold_up_nothing_else(stack, connector, square, locked_out):
    describe(stack, "station", "STATION")
    token, locked_out.token = locked_out.token, "another"
    deliver(connector, locked_out.sell("A", "STATION", at(0), {"BREAD": 2}))
    deliver(connector, [square.web_hook("payment.created", "payment", {"order_id": "NEVER"})])
    deliver(connector, square.sell("B", "STATION", at(0), {"BUN": 3}))

    notice = exception(stack, "missing-till-order/locked-out/*")
    assert "Square answers 401, so the till's `access_token` is wrong" in notice["cause"]
    until(lambda: published(stack, "station") == {(day(0), "bun"): 3})

    locked_out.token = token
    exception(stack, "missing-till-order/locked-out/*", "corrected")
    until(lambda: published(stack, "station") == {(day(0), "bread"): 2, (day(0), "bun"): 3})
    for secret in (token, locked_out.secret, square.token, square.secret):
        assert secret not in connector.log


def entries_from_platforms(stack):
    end = stack.kafka.end_offsets([topics.TILLS])[TILL_LOG]
    messages = scan(stack.kafka, TILL_LOG, 0, end)
    entries = [Codec().decode(TillEntry, message.value()) for message in messages]
    return [entry for entry in entries if entry.mention or (entry.orders and not entry.fetched)]


def test_only_what_is_signed_small_and_about_sales_is_stored(stack, connector, shopify, square):
    order, _ = shopify.sell(4, 1, at(0), {BREAD: 1})
    mention, _ = square.sell("C", "MARKET", at(0), {"BREAD": 1})
    too_long = shopify.web_hook("orders/create", b" " * LONGEST_BODY + order.body)
    zipped = order.headers | {"Content-Encoding": "gzip"}
    before = entries_from_platforms(stack)

    assert order._replace(body=order.body + b" ").post(connector) == 401
    assert order._replace(headers={"X-Shopify-Topic": "orders/create"}).post(connector) == 401
    assert order._replace(headers={"X-Shopify-Hmac-Sha256": "é"}).post(connector) == 401
    assert mention._replace(path="/tills/locked-out").post(connector) == 401
    assert order._replace(path="/tills/other").post(connector) == 404
    assert too_long.post(connector) == 413
    assert too_long._replace(body=iter([too_long.body])).post(connector) == 413  # chunked
    assert order._replace(body=gzip.compress(too_long.body), headers=zipped).post(connector) == 415
    assert shopify.web_hook("customers/create", CUSTOMER).post(connector) == 200
    assert square.web_hook("customer.created", "customer", CUSTOMER).post(connector) == 200
    assert entries_from_platforms(stack) == before

    assert order.post(connector) == 200
    (stored,) = entries_from_platforms(stack)[len(before) :]
    assert stored.orders[0].id == "4"
    assert CUSTOMER["email"] not in repr(stored)
    metrics = connector.request("GET", "/metrics")[1]
    assert 'shelfcast_web_hooks_total{result="too-large",till="shopify"} 2.0' in metrics


def test_a_signed_body_that_cannot_be_read_is_an_exception(stack, connector, shopify):
    order = json.loads(shopify.sell(5, 1, at(0), {BREAD: 1})[0].body)
    order["line_items"][0]["quantity"] = CUSTOMER["email"]

    assert shopify.web_hook("orders/create", order).post(connector) == 400
    (notice,) = stack.read("exceptions", kind="unreadable-web-hook")
    assert "`line_items.quantity`: Input should be a valid number" in notice["cause"]
    assert CUSTOMER["email"] not in notice["cause"] + connector.log
