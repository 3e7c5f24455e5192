"""Times one ledger worker on a backlog of sales, until its last observation."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from datetime import datetime

from benchmarks.measuring.process_usage import peak_megabytes
from benchmarks.table import Cost
from benchmarks.workloads.sales_backlog import SALE_POINTS
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import PartitionReader
from shelfcast.runtime.server_clients import ServerClients

_LONGEST_RUN = 600  # seconds


@dataclass(frozen=True)
class LedgerCost(Cost):
    sales: int
    bytes_per_id: float  # in Redis

    @property
    def sales_per_second(self) -> float:
        return self.sales / self.seconds


def time_ledger(servers: ServerClients, sales: int) -> LedgerCost:
    """The clock starts when the worker has its first partitions, so its start-up is left out."""
    kafka = servers.kafka
    command = [sys.executable, "-m", "shelfcast", "run", "ledger"]
    variables = os.environ | kafka.settings.changed(metrics_port=0).environment()
    with subprocess.Popen(command, env=variables, stderr=subprocess.PIPE) as worker:
        try:
            assert worker.stderr
            log = map(json.loads, worker.stderr)
            assigned = next(entry for entry in log if entry.get("stage") == "intake")
            began = datetime.fromisoformat(assigned["time"]).timestamp()
            while sum(kafka.end_offsets(["observations"]).values()) < SALE_POINTS:
                if time.time() > began + _LONGEST_RUN:
                    sys.exit("the ledger did not finish")
                time.sleep(0.05)
            seconds = time.time() - began
            megabytes = peak_megabytes(worker.pid)
        finally:
            worker.terminate()
    if _units_observed(kafka) != sales:
        sys.exit("the ledger miscounted")
    redis = servers.redis_client.connection
    redis_bytes = sum(redis.memory_usage(key, samples=0) for key in redis.scan_iter())
    return LedgerCost(seconds, megabytes, sales, redis_bytes / sales)


def _units_observed(kafka: KafkaClient) -> float:
    ends = kafka.end_offsets(["observations"])
    with PartitionReader(kafka, dict.fromkeys(ends, 0)) as reader:
        observations = [json.loads(value) for _, _, value in reader.read_to(ends)]
    return sum(line["sold"] for observation in observations for line in observation["lines"])
