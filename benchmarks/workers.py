"""How two workers of each service split a network, and whether they order as the engine does."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from http.client import HTTPConnection

from benchmarks.nation import Nation
from benchmarks.replan import PERIODS, close, engine_alone, quantities, send_sales
from benchmarks.table import Row
from prometheus_client.parser import text_string_to_metric_families

from shelfcast.contracts import topics
from shelfcast.history.stack_driver import StackDriver
from shelfcast.settings import Settings
from shelfcast.stack.ports import LOOPBACK, Ports

# For each service, the stages whose work grows with the network.
SHARED = {"ledger": ["intake", "books"], "forecaster": ["forecaster"], "dispatcher": ["dispatcher"]}


@contextmanager
def worker(service: str, settings: Settings, port: int) -> Iterator[None]:
    variables = os.environ | settings.changed(metrics_port=port).environment()
    command = [sys.executable, "-m", "shelfcast", "run", service]
    with subprocess.Popen(command, env=variables, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()


def handled(port: int, stage: str) -> float:
    connection = HTTPConnection(LOOPBACK, port)
    connection.request("GET", "/metrics")
    families = text_string_to_metric_families(connection.getresponse().read().decode())
    return sum(
        sample.value
        for family in families
        for sample in family.samples
        if sample.name == "shelfcast_messages_total" and sample.labels["stage"] == stage
    )


def await_pairs(live: StackDriver) -> None:
    deadline, stages = time.monotonic() + 60, [s for own in SHARED.values() for s in own]
    while min(live.state_reader.kafka.members(stages).values()) < 2:
        if time.monotonic() > deadline:
            sys.exit("the second workers did not join")
        time.sleep(0.2)
    time.sleep(3)  # for the first ones to hear of it


def rows() -> Iterator[Row]:
    nation, ports = Nation(5000, 20), Ports()
    with nation.running() as live, ExitStack() as seconds:
        seconds.callback(ports.release)
        port_of = {service: ports.claim() for service in SHARED}
        for service, port in port_of.items():
            seconds.enter_context(worker(service, live.settings, port))
        await_pairs(live)
        for period in PERIODS:
            send_sales(nation, live, period)
            close(nation, live, period)
            orders = [order for order in live.settle()[1] if order.period == period + 1]
        if quantities(orders) != quantities(engine_alone(nation)[1]):
            sys.exit("two workers ordered differently from the engine")
        for service, stages in SHARED.items():
            for stage in stages:
                messages = sum(live.state_reader.kafka.ends(topics.STAGES[stage]).values())
                share = handled(port_of[service], stage) / messages
                yield Row(f"The second worker's share of `{stage}`", "", "", share)
