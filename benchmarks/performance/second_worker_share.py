"""How two workers of each service split a network, and whether they order as the engine does."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from http.client import HTTPConnection
from itertools import chain

from prometheus_client.parser import text_string_to_metric_families

from benchmarks.measuring.network_close import (
    PERIODS,
    close_in_engine,
    close_network,
    orders_for,
    quantities,
    send_facts,
)
from benchmarks.table import Row
from benchmarks.workloads.copied_network import CopiedNetwork
from shelfcast.contracts import topics
from shelfcast.history.stack_driver import StackDriver
from shelfcast.settings import Settings
from shelfcast.stack.ports import LOOPBACK, Ports

SALE_POINTS = 5000
SKUS = 20

# For each service, the stages whose work grows with the network.
SHARED_STAGES = {
    "ledger": ["intake", "books"],
    "forecaster": ["forecaster"],
    "dispatcher": ["dispatcher"],
}


@contextmanager
def second_worker(service: str, settings: Settings, port: int) -> Iterator[None]:
    variables = os.environ | settings.changed(metrics_port=port).environment()
    command = [sys.executable, "-m", "shelfcast", "run", service]
    with subprocess.Popen(command, env=variables, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()


def messages_handled(port: int, stage: str) -> float:
    connection = HTTPConnection(LOOPBACK, port)
    connection.request("GET", "/metrics")
    families = text_string_to_metric_families(connection.getresponse().read().decode())
    return sum(
        sample.value
        for family in families
        for sample in family.samples
        if sample.name == "shelfcast_messages_total" and sample.labels["stage"] == stage
    )


def await_second_workers(driver: StackDriver) -> None:
    deadline = time.monotonic() + 60
    stages = list(chain.from_iterable(SHARED_STAGES.values()))
    while min(driver.state_reader.kafka.members(stages).values()) < 2:
        if time.monotonic() > deadline:
            sys.exit("the second workers did not join")
        time.sleep(0.2)
    time.sleep(3)  # for the first ones to hear of it


def rows() -> Iterator[Row]:
    network = CopiedNetwork(SALE_POINTS, SKUS)
    ports = Ports()
    with network.running() as driver, ExitStack() as teardown:
        teardown.callback(ports.release)
        port_of = {service: ports.claim() for service in SHARED_STAGES}
        for service, port in port_of.items():
            teardown.enter_context(second_worker(service, driver.settings, port))
        await_second_workers(driver)
        for period in PERIODS:
            send_facts(network, driver, period)
            close_network(network, driver, period)
            orders = orders_for(driver, period + 1)
        _, engine_orders = close_in_engine(network)
        if quantities(orders) != quantities(engine_orders):
            sys.exit("two workers ordered differently from the engine")
        for service, stages in SHARED_STAGES.items():
            for stage in stages:
                messages = sum(driver.state_reader.kafka.end_offsets(topics.STAGES[stage]).values())
                share = messages_handled(port_of[service], stage) / messages
                yield Row(f"The second worker's share of `{stage}`", "", "", share)
