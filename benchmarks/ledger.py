"""One ledger worker on a backlog of sales, until its last observation, beside a Faust agent."""

import json
import os
import subprocess
import sys
import time
import uuid
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np

from shelfcast.runtime.connection import Connection
from shelfcast.runtime.log import Log, Outgoing
from shelfcast.runtime.reader import Reader
from shelfcast.settings import Settings
from shelfcast.stack import Stack

SALES, SALE_POINTS, SKUS, PEER_SALES = 1_000_000, 500, 200, 30_000
DAY = "2026-03-02"


def fill(log: Log) -> None:
    random = np.random.default_rng(0)
    places, skus = (random.integers(count, size=SALES).tolist() for count in (SALE_POINTS, SKUS))

    def sale(place: int, sku: int) -> Outgoing:
        name = str(uuid.UUID(bytes=random.bytes(16), version=4))
        about = {"id": name, "sale_point": f"shop-{place}", "sku": f"sku-{sku}"}
        event = about | {"at": f"{DAY}T10:15:00+01:00", "quantity": 1}
        return Outgoing("sales", name, msgspec.json.encode(event))

    log.publish(map(sale, places, skus))
    closes = ({"sale_point": f"shop-{place}", "period": DAY} for place in range(SALE_POINTS))
    log.publish(Outgoing("closes", c["sale_point"], msgspec.json.encode(c)) for c in closes)


def ours(log: Log) -> float:
    """Sales per second, from the moment that the worker has its first partitions."""
    command = [sys.executable, "-m", "shelfcast", "run", "ledger"]
    variables = os.environ | log.settings.changed(metrics_port=0).environment()
    with subprocess.Popen(command, env=variables, stderr=subprocess.PIPE) as worker:
        try:
            entries = map(json.loads, worker.stderr)
            working = next(entry for entry in entries if entry.get("stage") == "intake")
            began = datetime.fromisoformat(working["time"]).timestamp()
            while sum((ends := log.ends(["observations"])).values()) < SALE_POINTS:
                if time.time() > began + 600:
                    sys.exit("the ledger did not finish")
                time.sleep(0.05)
            seconds = time.time() - began
        finally:
            worker.terminate()
    with Reader(log, dict.fromkeys(ends, 0)) as reader:
        observations = [json.loads(value) for _, _, value in reader.read_to(ends)]
    if sum(line["sold"] for seen in observations for line in seen["lines"]) != SALES:
        sys.exit("the ledger miscounted")
    return SALES / seconds


def peer(settings: Settings, folder: str) -> float:
    arguments = settings.kafka, settings.redis, f"{settings.prefix}sales", str(PEER_SALES)
    command = [sys.executable, Path(__file__).with_name("faust_peer.py").resolve(), *arguments]
    done = subprocess.run(command, stdout=subprocess.PIPE, cwd=folder, check=True, timeout=600)
    return float(done.stdout.split()[-1])


def main() -> None:
    with (
        TemporaryDirectory() as folder,
        Stack(Path(folder), Settings(clock="events"), services=()) as stack,
    ):
        log = Connection(stack.settings).log
        fill(log)
        rate, peers = ours(log), peer(stack.settings, folder)
    print(f"  ledger {rate:,.0f} sales/s; Faust agent {peers:,.0f}; ratio {rate / peers:.1f}")


if __name__ == "__main__":
    main()
