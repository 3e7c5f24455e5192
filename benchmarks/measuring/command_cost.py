"""What a command takes from its start to its end, with all the processes that it starts."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile

from benchmarks.measuring.process_usage import resident_megabytes
from benchmarks.table import Cost

_SAMPLE_SECONDS = 0.02


def cost_of_module(*arguments: object) -> Cost:
    """Runs `python -m`, on as many threads as it likes. Memory is sampled."""
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_THREADS")}
    command = [sys.executable, "-m", *map(str, arguments)]
    peak = 0.0
    began = time.perf_counter()
    with (
        TemporaryFile("w+") as log,
        subprocess.Popen(command, env=environment, stdout=log, stderr=log) as process,
    ):
        while process.poll() is None:
            with suppress(OSError, IndexError):  # one of them has just ended
                peak = max(peak, _megabytes_with_children(process.pid))
            time.sleep(_SAMPLE_SECONDS)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{' '.join(command)} ended with code {process.returncode}:\n{log.read()}")
    return Cost(time.perf_counter() - began, peak)


def _megabytes_with_children(pid: int) -> float:
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return sum(map(resident_megabytes, [pid, *map(int, children)]))
