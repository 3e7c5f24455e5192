"""How long orders are held up when a worker is killed, against the group's session timeout.

    python benchmarks/recovery.py

A worker gets SIGKILL, a period is sent at once, and the clock stops when its orders are out.
"""

import argparse
import json
import os
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from datetime import date
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from shelfcast.history.live import Live
from shelfcast.runtime.worker import SESSION
from shelfcast.settings import Settings
from shelfcast.simulator import Network
from shelfcast.stack import Stack

STAGES = {
    "ledger": ("gate", "intake", "closer", "books"),
    "forecaster": ("forecaster", "totals", "cases"),
    "dispatcher": ("dispatcher",),
}


def restarted(stack: Stack, service: str, trade: Callable[[], float]) -> float:
    """The only worker dies, and its supervisor starts it again under the same id."""
    processes = json.loads((stack.directory / "stack.json").read_text())["processes"]
    os.kill(processes[service]["pid"], signal.SIGKILL)
    return trade()


def taken_over(stack: Stack, live: Live, service: str, trade: Callable[[], float]) -> float:
    """One of two workers dies for good, and the other takes its partitions."""
    variables = os.environ | stack.settings.changed(metrics_port=0).environment()
    command = [sys.executable, "-m", "shelfcast", "run", service]
    with subprocess.Popen(command, env=variables, stderr=subprocess.DEVNULL) as second:
        try:
            while min(live.lookup.log.members(STAGES[service]).values()) < 2:
                if second.poll() is not None:
                    sys.exit(f"the second {service} did not start")
                time.sleep(0.2)
            trade()
            trade()
        finally:
            second.kill()
    return trade()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    network, periods = Network(), count(date(2026, 3, 2).toordinal())
    settings = Settings.load(clock="events", model="dlm")
    with (
        TemporaryDirectory(prefix="shelfcast-") as folder,
        Stack(Path(folder), settings, [*STAGES, "refitter"]) as stack,
        Live(stack.settings, stack.check) as live,
    ):

        def trade() -> float:
            began, period = time.monotonic(), next(periods)
            live.announce(network.plans(period))
            live.report(network.reports(period))
            live.wait()
            return time.monotonic() - began

        def show(case: str, seconds: list[float]) -> None:
            median = statistics.median(seconds)
            print(f"{case:<28}{median:>8.1f} s{max(seconds):>8.1f} s{median / SESSION:>12.2f}")

        live.announce(network.master_data())
        print(f"{'':<28}{'median':>10}{'worst':>10}{f'/ {SESSION} s':>12}")
        show("no kill", [trade() for _ in range(12)][2:])
        for service in STAGES:
            rounds = range(repeats)
            show(f"{service}, restarted", [restarted(stack, service, trade) for _ in rounds])
            show(
                f"{service}, taken over", [taken_over(stack, live, service, trade) for _ in rounds]
            )


if __name__ == "__main__":
    main()
