"""Closes a whole network at once, through the services or in the engine alone, and times it."""

import random
import sys
import time

from benchmarks.workloads.copied_network import FIRST, CopiedNetwork
from shelfcast.engine.orders.order import Order
from shelfcast.history.stack_driver import StackDriver
from shelfcast.runtime.process_tuning import tune_process

PERIODS = range(FIRST, FIRST + 2)  # the first fills what the copies lack, and the last is timed

_LINES_PER_PART = 10_000  # about so many lines of an order fit in one message
_LONGEST_WAIT = 600  # seconds


def send_facts(network: CopiedNetwork, driver: StackDriver, period: int) -> None:
    """Sends all of the period but its closes, and waits until the ledger has counted it."""
    calendar = driver.catalog.calendar
    driver.send(fact for report in network.reports(period) for fact in report.facts(calendar))
    driver.wait()


def close_network(network: CopiedNetwork, driver: StackDriver, period: int) -> float:
    """Seconds until the dispatcher has published an order for every sale point."""
    kafka = driver.state_reader.kafka
    closes = [report.close(driver.catalog.calendar) for report in network.reports(period)]
    random.Random(period).shuffle(closes)
    parts_per_order = 1 + len(network.originals.skus) // _LINES_PER_PART
    expected = sum(kafka.end_offsets(["orders"]).values()) + len(closes) * parts_per_order
    began = time.perf_counter()
    driver.send(closes)
    while sum(kafka.end_offsets(["orders"]).values()) < expected:
        if time.perf_counter() > began + _LONGEST_WAIT:
            sys.exit("the orders did not come")
        time.sleep(0.05)
    return time.perf_counter() - began


def orders_for(driver: StackDriver, period: int) -> list[Order]:
    _, orders = driver.settle()
    return [order for order in orders if order.period == period]


def close_in_engine(network: CopiedNetwork) -> tuple[float, list[Order]]:
    """The processor's seconds and the orders of the last of PERIODS, with no servers."""
    engine = network.engine()
    tune_process()  # as a service would
    for period in PERIODS:
        reports = network.reports(period)
        began = time.process_time()
        engine.report(reports)
        _, orders = engine.settle()
    return time.process_time() - began, orders


def quantities(orders: list[Order]) -> dict[str, list[int]]:
    return {order.sale_point: order.quantity.tolist() for order in orders}
