"""One ledger worker on a backlog of sales, until its last observation, beside Quix and Faust."""

import json
import os
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from benchmarks.table import Cost, Row, tenfold
from benchmarks.usage import peak_megabytes

from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import PartitionReader
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.server_clients import ServerClients
from shelfcast.settings import Settings
from shelfcast.stack import Stack

SALES, SALE_POINTS, SKUS = 1_000_000, 500, 200
FAUST_SALES = 30_000
DAY = "2026-03-02"

_HERE = Path(__file__).resolve().parent
_QUIX_PYTHON = Path(sys.prefix, "quix", "bin", "python")


@dataclass(frozen=True)
class Count(Cost):
    sales: int
    bytes_per_id: float

    @property
    def rate(self) -> float:
        return self.sales / self.seconds


def sales(
    count: int, sale_points: list[str], skus: list[str], day: str
) -> Iterator[OutgoingRecord]:
    """Keyed by sale point, which spares Quix a repartition and is of no use to Shelfcast."""
    random = np.random.default_rng(0)
    for _ in range(count // 10_000):
        bounds = len(sale_points), len(skus), 12 * 3600
        ids = random.bytes(16 * 10_000)
        for n, (place, sku, second) in enumerate(
            random.integers(bounds, size=(10_000, 3)).tolist()
        ):
            name = uuid.UUID(bytes=ids[16 * n : 16 * n + 16], version=4)
            at = f"{day}T{8 + second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}+01:00"
            about = f'"id":"{name}","sale_point":"{sale_points[place]}","sku":"{skus[sku]}"'
            value = f'{{{about},"at":"{at}","quantity":1}}'
            yield OutgoingRecord("sales", sale_points[place], value.encode())


@contextmanager
def backlog(count: int) -> Iterator[ServerClients]:
    """Servers that hold a day's sales and its closes."""
    shops, skus = [f"shop-{n}" for n in range(SALE_POINTS)], [f"sku-{n}" for n in range(SKUS)]
    with (
        TemporaryDirectory(prefix="shelfcast-") as folder,
        Stack(Path(folder), Settings(clock="events"), services=()) as stack,
    ):
        servers = ServerClients(stack.settings)
        servers.kafka.publish(sales(count, shops, skus, DAY))
        closes = (json.dumps({"sale_point": name, "period": DAY}).encode() for name in shops)
        servers.kafka.publish(OutgoingRecord("closes", None, close) for close in closes)
        yield servers


def ours(servers: ServerClients, count: int) -> Count:
    """From the moment that the worker has its first partitions."""
    kafka, redis = servers.kafka, servers.redis_client.connection
    command = [sys.executable, "-m", "shelfcast", "run", "ledger"]
    variables = os.environ | kafka.settings.changed(metrics_port=0).environment()
    with subprocess.Popen(command, env=variables, stderr=subprocess.PIPE) as worker:
        try:
            entries = map(json.loads, worker.stderr)
            working = next(entry for entry in entries if entry.get("stage") == "intake")
            began = datetime.fromisoformat(working["time"]).timestamp()
            while sum(kafka.ends(["observations"]).values()) < SALE_POINTS:
                if time.time() > began + 600:
                    sys.exit("the ledger did not finish")
                time.sleep(0.05)
            seconds, megabytes = time.time() - began, peak_megabytes(worker.pid)
        finally:
            worker.terminate()
    if _units_observed(kafka) != count:
        sys.exit("the ledger miscounted")
    kept = sum(redis.memory_usage(key, samples=0) for key in redis.scan_iter())
    return Count(seconds, megabytes, count, kept / count)


def _units_observed(kafka: KafkaClient) -> float:
    ends = kafka.ends(["observations"])
    with PartitionReader(kafka, dict.fromkeys(ends, 0)) as reader:
        observations = [json.loads(value) for _, _, value in reader.read_to(ends)]
    return sum(line["sold"] for seen in observations for line in seen["lines"])


def peer(*command: object) -> float:
    with TemporaryDirectory() as folder:
        printed = subprocess.check_output(list(map(str, command)), cwd=folder, timeout=600)
    return float(printed.split()[-1])


def rows() -> Iterator[Row]:
    with backlog(SALES) as servers:
        usual, settings = ours(servers, SALES), servers.kafka.settings
        kafka, topic = settings.kafka, f"{settings.prefix}sales"
        quix = peer(_QUIX_PYTHON, _HERE / "quix_peer.py", kafka, topic, SALES)
        faust = peer(
            sys.executable, _HERE / "faust_peer.py", kafka, settings.redis, topic, FAUST_SALES
        )
    work, rate = "Ledger, 1,000,000 sales", f"{usual.rate:,.0f} sales/s"
    yield Row(work, rate, f"Quix Streams: {quix:,.0f}", usual.rate / quix, at_least=5)
    yield Row("The same", rate, f"a Faust agent: {faust:,.0f}", usual.rate / faust, at_least=35)
    yield Row(
        "Redis bytes per remembered id, totals included", "", "", usual.bytes_per_id, at_most=16
    )
    with backlog(10 * SALES) as servers:
        burst = ours(servers, 10 * SALES)
    # The burst lasts long enough for the machine's pace to drift, so it gets a run on either side.
    with backlog(SALES) as servers:
        again = ours(servers, SALES)
    around = Cost((usual.seconds + again.seconds) / 2, (usual.megabytes + again.megabytes) / 2)
    yield from tenfold("the sales", around, burst)
