"""How long orders are held up when a worker is killed, against the group's session timeout.

A worker gets SIGKILL, a period is sent at once, and the clock stops when its orders are out.
"""

import os
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from datetime import date
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring.process_usage import pids_of
from benchmarks.table import Row
from shelfcast.history.stack_driver import StackDriver
from shelfcast.runtime.scheduling.timing import SESSION_TIMEOUT
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork
from shelfcast.stack import Stack

REPEATS = 3
WARM_UP_PERIODS = 2
UNDISTURBED_PERIODS = 10
STAGES = {
    "ledger": ("gate", "intake", "closer", "books"),
    "forecaster": ("forecaster", "subtotals", "totals", "cases"),
    "dispatcher": ("dispatcher",),
}


def time_restart(stack: Stack, service: str, trade: Callable[[], float]) -> float:
    """The only worker dies, and its supervisor starts it again under the same id."""
    os.kill(pids_of(stack)[service], signal.SIGKILL)
    return trade()


def time_takeover(
    stack: Stack, driver: StackDriver, service: str, trade: Callable[[], float]
) -> float:
    """One of two workers dies for good, and the other takes its partitions."""
    variables = os.environ | stack.settings.changed(metrics_port=0).environment()
    command = [sys.executable, "-m", "shelfcast", "run", service]
    with subprocess.Popen(command, env=variables, stderr=subprocess.DEVNULL) as second:
        try:
            while min(driver.state_reader.kafka.members(STAGES[service]).values()) < 2:
                if second.poll() is not None:
                    sys.exit(f"the second {service} did not start")
                time.sleep(0.2)
            trade()
            trade()
        finally:
            second.kill()
    return trade()


def row(case: str, seconds: list[float]) -> Row:
    median = statistics.median(seconds)
    beside = f"the session timeout: {SESSION_TIMEOUT} s"
    return Row(f"A period's orders, {case}", f"{median:.1f} s", beside, median / SESSION_TIMEOUT)


def rows() -> Iterator[Row]:
    network = SimulatedNetwork()
    periods = count(date(2026, 3, 2).toordinal())
    settings = Settings.load(clock="events", model="dlm")
    with (
        TemporaryDirectory(prefix="shelfcast-") as folder,
        Stack(Path(folder), settings, [*STAGES, "refitter"]) as stack,
        StackDriver(stack.settings, stack.check) as driver,
    ):

        def trade() -> float:
            """Sends the next period, and returns the seconds until its orders are out."""
            began = time.monotonic()
            period = next(periods)
            driver.announce(network.plans(period))
            driver.report(network.reports(period))
            driver.wait()
            return time.monotonic() - began

        driver.announce(network.master_data())
        for _ in range(WARM_UP_PERIODS):
            trade()
        yield row("no kill", [trade() for _ in range(UNDISTURBED_PERIODS)])
        for service in STAGES:
            restarts = [time_restart(stack, service, trade) for _ in range(REPEATS)]
            yield row(f"{service} killed and restarted", restarts)
            takeovers = [time_takeover(stack, driver, service, trade) for _ in range(REPEATS)]
            yield row(f"{service} killed and taken over", takeovers)
