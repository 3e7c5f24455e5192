"""One ledger worker on a backlog of sales, until its last observation, beside Quix and Faust."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring.ledger_run import time_ledger
from benchmarks.table import Cost, Row, tenfold
from benchmarks.workloads.sales_backlog import servers_with_backlog

SALES = 1_000_000
FAUST_SALES = 30_000

_PEERS = Path(__file__).resolve().parents[1] / "peers"
_QUIX_PYTHON = Path(sys.prefix, "quix", "bin", "python")  # `make bench` installs it


def rows() -> Iterator[Row]:
    with servers_with_backlog(SALES) as servers:
        usual = time_ledger(servers, SALES)
        settings = servers.kafka.settings
        topic = f"{settings.prefix}sales"
        quix = _run_peer(_QUIX_PYTHON, "quix_ledger.py", settings.kafka, topic, SALES)
        faust = _run_peer(
            sys.executable, "faust_ledger.py", settings.kafka, settings.redis, topic, FAUST_SALES
        )
    ours = usual.sales_per_second
    rate = f"{ours:,.0f} sales/s"
    work = "Ledger, 1,000,000 sales, with nowcasts on"
    yield Row(work, rate, f"Quix Streams: {quix:,.0f}", ours / quix, at_least=10)
    yield Row("The same", rate, f"a Faust agent: {faust:,.0f}", ours / faust, at_least=35)
    work = "Redis bytes per remembered id, totals included"
    yield Row(work, "", "", usual.bytes_per_id, at_most=16)

    with servers_with_backlog(10 * SALES) as servers:
        burst = time_ledger(servers, 10 * SALES)
    # The burst lasts long enough for the machine's pace to drift, so it gets a run on either side.
    with servers_with_backlog(SALES) as servers:
        again = time_ledger(servers, SALES)
    around = Cost((usual.seconds + again.seconds) / 2, (usual.megabytes + again.megabytes) / 2)
    yield from tenfold("the sales", around, burst)


def _run_peer(python: Path | str, script: str, *arguments: object) -> float:
    """Its sales per second. It runs in a scratch folder, since it may keep its state there."""
    command = [str(part) for part in (python, _PEERS / script, *arguments)]
    with TemporaryDirectory() as folder:
        printed = subprocess.check_output(command, cwd=folder, timeout=600)
    return float(printed.split()[-1])
