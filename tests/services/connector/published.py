"""Results as the dispatcher publishes them, for tests that need no forecast behind them."""

from datetime import date

from shelfcast.contracts import parts
from shelfcast.contracts.messages import Manifest, ManifestLine, Order, OrderLine
from shelfcast.runtime.kafka.records import OutgoingRecord

PERIOD = date(2026, 3, 2)


def order(sale_point, depot="main", revision=1, final=True, units=(("bread", 5),)):
    lines = [OrderLine(sku, quantity, 4.5, 0.5, 0.0, "policy") for sku, quantity in units]
    about = {"period": PERIOD, "revision": revision, "final": final}
    return Order(sale_point=sale_point, depot=depot, lines=lines, **about)


def manifest(depot="main", revision=1, final=True):
    lines = [ManifestLine("bread", "north", None, 5)]
    return Manifest(depot=depot, period=PERIOD, revision=revision, final=final, lines=lines)


def records(*messages):
    for message in messages:
        is_order = isinstance(message, Order)
        topic, key = ("orders", message.sale_point) if is_order else ("manifests", message.depot)
        yield from (OutgoingRecord(topic, key, value) for value in parts.split(message))
