"""A week's planned orders for a network: their time, and what they do to orders due meanwhile."""

import time
from collections.abc import Iterator
from itertools import islice

import numpy as np

from benchmarks.measuring.message_timer import close_timer
from benchmarks.measuring.network_close import close_network, send_facts
from benchmarks.table import Row
from benchmarks.workloads.copied_network import FIRST, CopiedNetwork

SALE_POINTS = 1000
SKUS = 200
PLAN_AHEAD = 7
PAUSE = 0.5  # seconds between closes, in which a sale point's own plan is done


def rows() -> Iterator[Row]:
    network = CopiedNetwork(SALE_POINTS, SKUS)
    sale_points = iter(network.sale_points)
    with network.running(plan_ahead=PLAN_AHEAD) as driver:
        kafka = driver.state_reader.kafka
        for period in (FIRST, FIRST + 1):
            send_facts(network, driver, period)
        with close_timer(driver.settings, FIRST + 1) as time_close:

            def pause_and_time(sale_point: str) -> float:
                time.sleep(PAUSE)
                return time_close(sale_point)

            firm_seconds = close_network(network, driver, FIRST)
            began = time.monotonic()
            planning = []
            while sum(kafka.end_offsets(["planned-orders"]).values()) < SALE_POINTS * PLAN_AHEAD:
                planning.append(pause_and_time(next(sale_points)))
            seconds = time.monotonic() - began
            driver.wait()
            afterwards = list(map(pause_and_time, islice(sale_points, len(planning))))
    work = f"Plan {PLAN_AHEAD} days ahead for {SALE_POINTS:,} sale points x {SKUS} SKUs"
    beside = f"their firm orders: {firm_seconds:.1f} s"
    yield Row(work, f"{seconds:.1f} s", beside, seconds / firm_seconds)
    ours, usual = 1000 * np.median([planning, afterwards], axis=1)
    work = "One close to its order meanwhile, median"
    yield Row(work, f"{ours:.0f} ms", f"otherwise: {usual:.0f} ms", ours / usual)
