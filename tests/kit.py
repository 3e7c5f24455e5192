"""What the tests drive Shelfcast with."""

import gc
import json
import os
import subprocess
import sys
import threading
import time
import uuid
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import shelfcast_dispatcher
import shelfcast_forecaster
import shelfcast_ledger
import shelfcast_refitter
from shelfcast.arrays import sorted_skus
from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.cli import app
from shelfcast.engine.observations.observation import TotalRow
from shelfcast.engine.orders.order import OrderReasons
from shelfcast.engine.store import get_one
from shelfcast.files import read_history
from shelfcast.history.period_report import PeriodReport
from shelfcast.history.sales_history import SalesHistory
from shelfcast.history.stack_driver import StackDriver
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import PartitionReader
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.worker.worker import Worker
from shelfcast.settings import Settings

MONDAY = date(2026, 3, 2)
START = MONDAY.toordinal()
SERVICES = (shelfcast_ledger, shelfcast_forecaster, shelfcast_dispatcher, shelfcast_refitter)
STAGES = [stage for service in SERVICES for stage in service.STAGES]
DATA = Path(__file__).parents[2] / "shared" / "data"

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the data sets in ../shared are absent")


def day(offset):
    return MONDAY + timedelta(offset)


def report(sale_point, offset, status="traded", **columns):
    """`columns` are named after `TotalRow`, such as sold={"bread": 3}."""
    skus = sorted_skus(*columns.values())
    totals = np.full((len(TotalRow), len(skus)), np.nan)
    for name, figures in columns.items():
        totals[TotalRow[name.upper()]] = [figures.get(sku, np.nan) for sku in skus]
    return PeriodReport(sale_point, START + offset, skus, totals, status)


def history_of(rows):
    """A daily history, from a dict for each row of a file."""
    frame = pl.DataFrame(list(rows), infer_schema_length=None)
    return SalesHistory.of(read_history(frame).rows, Settings().calendar)


class EngineBench:
    """The engine with no servers, and the latest of what it has said."""

    def __init__(self, *events, **settings):
        self.engine = InProcessEngine(Settings(**{"model": "median", "clock": "events"} | settings))
        self.forecasts, self.orders, self.placed = {}, {}, {}
        self.announce(*events)

    def announce(self, *events):
        self.engine.announce(events)
        self._settle()

    def report(self, *reports):
        self.engine.report(reports)
        self._settle()

    def sell(self, offsets, sale_point="shop", **sold):
        for offset in offsets:
            self.report(report(sale_point, offset, sold=sold))

    def mean(self, offset, sku="bread", sale_point="shop"):
        return self.forecasts[sale_point, offset][sku][0]

    def order(self, offset, sku="bread", sale_point="shop"):
        return self.orders[sale_point, offset][sku]

    def line(self, offset, sku="bread", sale_point="shop"):
        """An order's line as it is published."""
        order = self.placed[sale_point, offset]
        reasons = get_one(self.engine.store, OrderReasons, order.depot, order.period, sale_point)
        message = order.message(reasons, self.engine.catalog.calendar)
        return next(line for line in message.lines if line.sku == sku)

    def expect(self, *reports):
        self.engine.expect(reports)
        self._settle()

    def kinds(self):
        return [notice.kind for notice in self.engine.notices]

    def _settle(self):
        published_forecasts, orders = self.engine.settle()
        for made in published_forecasts:
            lines = dict(zip(made.skus, made.figures.T.tolist(), strict=True))
            self.forecasts[made.sale_point, made.period - START] = lines
        for order in orders:
            key = order.sale_point, order.period - START
            self.orders[key] = dict(zip(order.skus, order.quantity.tolist(), strict=True))
            self.placed[key] = order


class Deployment:
    """Every stage on a thread of this process, on real servers, under a prefix of its own."""

    def __init__(self, servers, folder, stages=STAGES, check=lambda: None, **settings):
        gc.collect()  # earlier ones' Kafka clients, of which a process can have about 1,000
        usual = {"model": "median", "policy": "median", "clock": "events", "partitions": 2}
        own = {"prefix": f"t{uuid.uuid4().hex[:8]}.", "data_dir": folder, "worker_id": "test"}
        self.settings = servers.changed(**usual | own | settings)
        self.driver = StackDriver(self.settings, check)
        self.kafka = KafkaClient(self.settings)
        self.kafka.prepare()
        self.stages, self._threads = stages, []

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self.driver.__exit__()

    def start(self):
        self._stopping = threading.Event()
        workers = [Worker(stage, self.settings, self._stopping) for stage in self.stages]
        self._threads = [threading.Thread(target=worker.run, daemon=True) for worker in workers]
        for thread in self._threads:
            thread.start()
        until(lambda: all(worker.healthy for worker in workers))

    def stop(self):
        self._stopping.set()
        for thread in self._threads:
            thread.join(30)

    def send(self, topic, *values, partition=None):
        """Sends dicts as JSON and bytes as they are, to each partition in turn or to one."""
        count = self.kafka.partitions[topic]
        self.kafka.publish(
            OutgoingRecord(
                topic,
                None,
                value if isinstance(value, bytes) else json.dumps(value, default=str).encode(),
                number % count if partition is None else partition,
            )
            for number, value in enumerate(values)
        )

    def trade(self, sale_point, offsets, **sold):
        """One sale per SKU and day, and then the closes."""
        self.send(
            "sales", *(sale(sale_point, o, sku, n) for o in offsets for sku, n in sold.items())
        )
        self.close(sale_point, *offsets)

    def close(self, sale_point, *offsets, **more):
        self.send(
            "closes", *({"sale_point": sale_point, "period": day(o), **more} for o in offsets)
        )

    def read(self, topic, /, settle=True, **matching):
        if settle:
            self.driver.wait()
        ends = self.kafka.end_offsets([topic])
        with PartitionReader(self.kafka, self.kafka.beginning_offsets(list(ends))) as reader:
            messages = [json.loads(value) for _, _, value in reader.read_to(ends)]
        wanted = json.loads(json.dumps(matching, default=str))
        return [message for message in messages if wanted.items() <= message.items()]

    def latest(self, topic, **matching):
        return max(self.read(topic, **matching), key=lambda message: message["revision"])

    def lines(self, topic, sale_point, offset, field):
        message = self.latest(topic, sale_point=sale_point, period=day(offset))
        return {line["sku"]: line[field] for line in message["lines"]}


def run_worker(stage, stack):
    """Runs a worker that should stop by itself."""
    stopping = threading.Event()
    limit = threading.Timer(60, stopping.set)
    limit.start()
    try:
        Worker(stage, stack.settings, stopping).run()
    finally:
        limit.cancel()


def sale(sale_point, offset, sku, quantity, **more):
    about = {"id": sku, "sale_point": sale_point, "sku": sku, "quantity": quantity}
    return about | {"at": f"{day(offset)}T10:00:00"} | more


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def shelfcast(*arguments, stdin=None, succeeds=True, program=("-m", "shelfcast"), **variables):
    """Runs the command. `variables` are settings, such as model="dlm"."""
    done = subprocess.run(
        [sys.executable, *program, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        text=True,
        timeout=600,
        env=environment(**variables),
    )
    assert (done.returncode == 0) == succeeds, done.stderr
    assert "Traceback" not in done.stderr
    return done


def operate(stack, *arguments, stdin=None):
    """Runs a command in this process, against a `Deployment`. Raises what the command raises."""
    variables = stack.settings.environment() | {"COLUMNS": "200"}
    result = CliRunner().invoke(app, arguments, stdin, variables, catch_exceptions=False)
    if "--json" in arguments:  # the workers' threads log to the same output
        lines = result.stdout.splitlines()
        result.lines = [json.loads(line) for line in lines if line.startswith("{")]
    return result


def environment(**variables):
    settings = {f"SHELFCAST_{name.upper()}": str(value) for name, value in variables.items()}
    return os.environ | {"COLUMNS": "200"} | settings


@contextmanager
def up(folder, **variables):
    """`shelfcast up`, and a way to read its stack.json."""
    command = [sys.executable, "-m", "shelfcast", "up", "--dir", folder]
    announcement = folder / "stack.json"
    with subprocess.Popen(command, env=environment(**variables)) as process:
        try:
            until(lambda: announcement.exists() or process.poll() is not None, 300)
            yield lambda: json.loads(announcement.read_text())
        finally:
            process.terminate()
        assert process.wait(90) == 0
    assert not announcement.exists()


def write_history(path, network, days):
    """A simulated history file, with prices, promotions and the weather."""
    lines = ["date,sale_point,sku,family,quantity,price,promotion,x_rain"]
    for period in range(START, START + days):
        rain, _, *campaigns = network.plans(period)
        offers = {campaign.skus[0]: campaign.price for campaign in campaigns}
        for name, demand in zip(network.sale_points, network.demand(period), strict=True):
            for sku, family, units, price in zip(
                network.skus, network.family, demand, network.price, strict=True
            ):
                plan = (
                    f"{offers.get(sku, price)},{'offer' if sku in offers else 'none'},{rain.value}"
                )
                lines.append(f"{date.fromordinal(period)},{name},{sku},{family},{units:g},{plan}")
    path.write_text("\n".join(lines))
    return path
