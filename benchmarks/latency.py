"""One close to its order with the ledger at half load, beside three bare hops through Kafka."""

import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import date
from functools import partial
from itertools import pairwise

import msgspec
import numpy as np
from benchmarks import ledger
from benchmarks.nation import FIRST, Nation
from benchmarks.replan import close, send_sales
from benchmarks.table import Row
from benchmarks.tills import tills
from benchmarks.usage import processor_seconds
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from shelfcast.runtime.kafka.kafka_config import client_config
from shelfcast.settings import Settings

CLOSES = 500
_LONGEST_RUN = 200  # seconds
HOPS = ("hop-1", "hop-2", "hop-3")


class Stopwatch:
    """Times a message from its sending until what it causes arrives on another topic."""

    def __init__(self, settings: Settings, first: str, last: str) -> None:
        self._first, self._producer = first, _producer(settings)
        self._consumer = _consumer(settings, last)

    def time(self, key: str, value: bytes, is_answer: Callable[[bytes], bool] = bool) -> float:
        began = time.perf_counter()
        self._producer.produce(self._first, value, key)
        while message := self._consumer.poll(60):
            if message.key() == key.encode() and is_answer(message.value()):
                seconds = time.perf_counter() - began
                self._producer.poll(0)
                return seconds
        sys.exit(f"nothing came of {key} on {self._first}")

    def close(self) -> None:
        self._consumer.close()


def _producer(settings: Settings) -> Producer:
    return Producer(client_config(settings) | {"enable.idempotence": True, "linger.ms": 0})


def _consumer(settings: Settings, topic: str) -> Consumer:
    consumer = Consumer(
        client_config(settings) | {"group.id": "bench", "enable.auto.commit": False}
    )
    partitions = consumer.list_topics(topic, 10).topics[topic].partitions
    places = [TopicPartition(topic, partition, -1) for partition in partitions]
    consumer.assign(consumer.offsets_for_times(places, 10))
    return consumer


def relay(settings: Settings, source: str, target: str) -> None:
    consumer, producer = _consumer(settings, source), _producer(settings)
    while message := consumer.poll(600):
        producer.produce(target, message.value(), message.key())
        producer.poll(0)


@contextmanager
def beside(target: Callable[..., None], *arguments: object) -> Iterator[None]:
    process = multiprocessing.get_context("spawn").Process(target=target, args=arguments)
    process.start()
    try:
        yield
        assert process.is_alive(), f"{target.__name__} did not last"
    finally:
        process.kill()
        process.join()


@contextmanager
def bare_hops(settings: Settings) -> Iterator[Stopwatch]:
    admin = AdminClient(client_config(settings))
    for creation in admin.create_topics([NewTopic(name, 1, 1) for name in HOPS]).values():
        creation.result()
    time.sleep(1)  # until they have leaders
    with ExitStack() as running:
        for source, target in pairwise(HOPS):
            running.enter_context(beside(relay, settings, source, target))
        yield running.enter_context(closing(Stopwatch(settings, HOPS[0], HOPS[-1])))


@contextmanager
def single_closes(settings: Settings, period: int) -> Iterator[Callable[[str], float]]:
    """Gives a way to close one sale point's period, and to learn how long its order took."""
    day, following = date.fromordinal(period), f'"period":"{date.fromordinal(period + 1)}"'.encode()

    def timed(stopwatch: Stopwatch, name: str) -> float:
        value = msgspec.json.encode({"sale_point": name, "period": day})
        return stopwatch.time(name, value, lambda order: following in order)

    topics = (f"{settings.prefix}{topic}" for topic in ("closes", "orders"))
    with closing(Stopwatch(settings, *topics)) as stopwatch:
        yield partial(timed, stopwatch)


def rows() -> Iterator[Row]:
    nation, timings = Nation(CLOSES, 200), []
    names, skus = list(nation.copy_of), nation.originals.skus.tolist()
    later = list(ledger.sales(100_000, names, skus, str(date.fromordinal(FIRST + 2))))
    with ledger.backlog(ledger.SALES) as servers:  # last, since a machine's pace drifts
        full_load = ledger.ours(servers, ledger.SALES).rate
    with nation.running() as live:
        send_sales(nation, live, FIRST)
        close(nation, live, FIRST)
        send_sales(nation, live, FIRST + 1)
        with (
            bare_hops(live.settings) as hops,
            single_closes(live.settings, FIRST + 1) as order_for,
            beside(tills, live.settings, later, full_load / 2),
        ):
            time.sleep(8)
            hops.time("first", b"connects them")
            before, began = sum(live.state_reader.kafka.ends(["sales"]).values()), time.monotonic()
            used = -processor_seconds(nation.processes["ledger"])
            for name in names:
                timings.append((order_for(name), hops.time(name, b"x" * 60)))
                if time.monotonic() > began + _LONGEST_RUN:
                    print(f"  the machine is saturated; only {len(timings)} closes were timed")
                    break
                time.sleep(0.02)
            sent = sum(live.state_reader.kafka.ends(["sales"]).values()) - before
            used += processor_seconds(nation.processes["ledger"])
            seconds = time.monotonic() - began
    for percentile, most in ((99, 10), (50, None)):
        ours, bare = 1000 * np.percentile(timings, percentile, axis=0)
        work = f"One close to its order, {percentile}th percentile"
        yield Row(
            work, f"{ours:.0f} ms", f"three bare hops: {bare:.1f} ms", ours / bare, None, most
        )
    load, full = f"{sent / seconds:,.0f} sales/s", f"on a backlog: {full_load:,.0f}"
    yield Row("The ledger's load in that", load, full, sent / seconds / full_load)
    yield Row("Its share of a core", "", "", used / seconds)
