"""One close to its order with the ledger at half load, beside three bare hops through Kafka."""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import date
from itertools import pairwise

import numpy as np
from confluent_kafka.admin import AdminClient, NewTopic

from benchmarks.measuring.ledger_run import time_ledger
from benchmarks.measuring.message_timer import (
    MessageTimer,
    close_timer,
    consumer_at_end,
    immediate_producer,
)
from benchmarks.measuring.network_close import close_network, send_facts
from benchmarks.measuring.process_usage import processor_seconds
from benchmarks.table import Row
from benchmarks.workloads.copied_network import FIRST, CopiedNetwork
from benchmarks.workloads.sales_backlog import random_sales, servers_with_backlog
from benchmarks.workloads.tills import stream_sales
from shelfcast.runtime.kafka.kafka_config import client_config
from shelfcast.settings import Settings

CLOSES = 500  # one for each sale point
SKUS = 200
BACKLOG_SALES = 1_000_000  # on which the ledger's full load is measured
TILL_SALES = 100_000  # that the tills send over and over
HOPS = ("hop-1", "hop-2", "hop-3")

_TILLS_START_UP = 8  # seconds
_LONGEST_RUN = 200  # seconds


def rows() -> Iterator[Row]:
    network = CopiedNetwork(CLOSES, SKUS)
    skus = network.originals.skus.tolist()
    later_day = str(date.fromordinal(FIRST + 2))
    later_sales = list(random_sales(TILL_SALES, network.sale_points, skus, later_day))
    # Measured as late as possible, since a machine's pace drifts.
    with servers_with_backlog(BACKLOG_SALES) as servers:
        full_load = time_ledger(servers, BACKLOG_SALES).sales_per_second
    with network.running() as driver:
        kafka = driver.state_reader.kafka
        send_facts(network, driver, FIRST)
        close_network(network, driver, FIRST)
        send_facts(network, driver, FIRST + 1)
        with (
            _bare_hops(driver.settings) as hop_timer,
            close_timer(driver.settings, FIRST + 1) as time_close,
            _in_background(stream_sales, driver.settings, later_sales, full_load / 2),
        ):
            time.sleep(_TILLS_START_UP)
            hop_timer.time("first", b"connects them")
            sales_before = sum(kafka.end_offsets(["sales"]).values())
            began = time.monotonic()
            processor_before = processor_seconds(network.pids["ledger"])
            timings = _time_in_turn(network.sale_points, time_close, hop_timer)
            sales = sum(kafka.end_offsets(["sales"]).values()) - sales_before
            processor = processor_seconds(network.pids["ledger"]) - processor_before
            seconds = time.monotonic() - began
    for percentile, most in ((99, 8), (50, None)):
        ours, bare = 1000 * np.percentile(timings, percentile, axis=0)
        work = f"One close to its order, {percentile}th percentile"
        beside = f"three bare hops: {bare:.1f} ms"
        yield Row(work, f"{ours:.0f} ms", beside, ours / bare, at_most=most)
    load = sales / seconds
    beside = f"on a backlog: {full_load:,.0f}"
    yield Row("The ledger's load in that", f"{load:,.0f} sales/s", beside, load / full_load)
    yield Row("Its share of a core", "", "", processor / seconds)


def _time_in_turn(
    sale_points: list[str], time_close: Callable[[str], float], hop_timer: MessageTimer
) -> list[tuple[float, float]]:
    """For each sale point, the seconds of its close and of one message over the bare hops."""
    deadline = time.monotonic() + _LONGEST_RUN
    timings = []
    for sale_point in sale_points:
        timings.append((time_close(sale_point), hop_timer.time(sale_point, b"x" * 60)))
        if time.monotonic() > deadline:
            print(f"  the machine is saturated; only {len(timings)} closes were timed")
            break
        time.sleep(0.02)
    return timings


@contextmanager
def _bare_hops(settings: Settings) -> Iterator[MessageTimer]:
    """Three topics, with a process between each two that only passes messages on."""
    admin = AdminClient(client_config(settings))
    for creation in admin.create_topics([NewTopic(name, 1, 1) for name in HOPS]).values():
        creation.result()
    time.sleep(1)  # until they have leaders
    with ExitStack() as running:
        for source, target in pairwise(HOPS):
            running.enter_context(_in_background(_relay, settings, source, target))
        yield running.enter_context(closing(MessageTimer(settings, HOPS[0], HOPS[-1])))


def _relay(settings: Settings, source: str, target: str) -> None:
    consumer = consumer_at_end(settings, source)
    producer = immediate_producer(settings)
    while message := consumer.poll(600):
        producer.produce(target, message.value(), message.key())
        producer.poll(0)


@contextmanager
def _in_background(target: Callable[..., None], *arguments: object) -> Iterator[None]:
    process = multiprocessing.get_context("spawn").Process(target=target, args=arguments)
    process.start()
    try:
        yield
        assert process.is_alive(), f"{target.__name__} did not last"
    finally:
        process.kill()
        process.join()
