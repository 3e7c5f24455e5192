"""Goods that keep, on real Kafka and Redis: from the shelf back to the supplier."""

from datetime import UTC, datetime, timedelta

import pytest

from kit import Deployment, day, sale, until
from shelfcast.contracts.events import Product, SalePoint

pytestmark = pytest.mark.servers


def open_shop(stack, name, stock, **master_data):
    """It has sold ten tins a day, and has so many left on day 13."""
    tins = Product(sku="tins", holding_cost=0.1, supplier="cannery", supplier_pack=24)
    stack.driver.announce([tins, SalePoint(sale_point=name, depot=name, **master_data)])
    stack.driver.wait()
    stack.send("sales", *(sale(name, offset, "tins", 10) for offset in range(14)))
    # On one partition, or else a close could end the day before it, and not as history.
    closes = ({"sale_point": name, "period": day(offset), "history": True} for offset in range(13))
    stack.send("closes", *closes, partition=0)
    stack.send("deliveries", about(name, 13, stock + 10))
    stack.close(name, 13)


def about(name, offset, quantity, sku="tins"):
    return {"id": sku, "sale_point": name, "sku": sku, "period": day(offset), "quantity": quantity}


def test_a_delivery_for_a_later_period_revises_the_order_and_counts_once(stack):
    open_shop(stack, "far", stock=22, lead_time=2)
    before = stack.lines("orders", "far", 16, "quantity")["tins"]
    for _ in range(2):
        stack.send("deliveries", about("far", 15, 5))
        assert stack.lines("orders", "far", 16, "quantity") == {"tins": before - 5}
    stack.trade("far", [14, 15], tins=10)
    assert stack.lines("observations", "far", 15, "delivered") == {"tins": 5}

    stack.send("deliveries", about("far", 17, 5, sku="tnis"))
    (exception,) = stack.read("exceptions", sale_point="far")
    assert (exception["kind"], exception["sku"]) == ("unknown-sku", "tnis")


def test_a_sell_out_by_the_books_is_published_as_lost_sales_and_so_is_the_bare_shelf(stack):
    open_shop(stack, "short", stock=4)
    stack.trade("short", [14], tins=4)
    stack.close("short", 15)
    assert stack.lines("lost-sales", "short", 14, "lost") == {"tins": pytest.approx(6, abs=1)}
    assert stack.lines("lost-sales", "short", 15, "lost") == {"tins": pytest.approx(10, abs=1)}


def test_unmet_demand_that_is_stated_to_be_complete_is_all_that_was_lost(stack):
    open_shop(stack, "exact", stock=4)
    stack.send("sales", sale("exact", 14, "tins", 4, unmet=2, sold_out=False))
    stack.close("exact", 14)
    assert stack.lines("observations", "exact", 14, "exact") == {"tins": True}
    assert stack.lines("lost-sales", "exact", 14, "lost") == {"tins": 2}


def test_a_late_count_revises_the_order_and_reports_shrinkage(stack):
    open_shop(stack, "counted", stock=30)
    assert stack.lines("orders", "counted", 14, "quantity") == {"tins": 0}
    stack.send("stock", about("counted", 13, 3))
    assert stack.lines("orders", "counted", 14, "quantity") == {"tins": 7}
    (exception,) = stack.read("exceptions", sale_point="counted")
    assert (exception["kind"], exception["units"]) == ("shrinkage", 27)


def test_a_depots_count_revises_its_purchase(stack):
    def purchase():
        (line,) = stack.latest("purchase-orders", depot="north", period=day(14))["lines"]
        return line["supplier"], line["orders"], line["quantity"]

    open_shop(stack, "north", stock=1)
    assert purchase() == ("cannery", 9, 24)
    stack.send("depot-stock", {"depot": "north", "sku": "tins", "period": day(13), "quantity": 9})
    assert purchase() == ("cannery", 9, 0)


def test_on_the_wall_clock_a_count_for_a_later_day_is_a_dead_letter(servers, tmp_path):
    today = datetime.now(UTC).date()
    count = {"sale_point": "shop", "depot": "main", "sku": "tins", "quantity": 1}
    with Deployment(servers, tmp_path, clock="wall") as stack:
        for topic in ("stock", "depot-stock"):
            stack.send(topic, count | {"period": today}, count | {"period": today + timedelta(2)})
        until(lambda: len(stack.read("dead-letters", settle=False)) >= 2)
        errors = [letter["error"] for letter in stack.read("dead-letters")]
    cause = f"`period` {today + timedelta(2)} has not begun in UTC, so it cannot have been counted"
    assert errors == [cause] * 2
