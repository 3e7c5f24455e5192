"""A refit over a million series: its memory, and what it does to orders that are due meanwhile."""

import sys
import time
from collections.abc import Iterator
from itertools import islice

import numpy as np

from benchmarks.measuring.message_timer import close_timer
from benchmarks.measuring.network_close import close_network, send_facts
from benchmarks.measuring.process_usage import peak_megabytes
from benchmarks.table import Row
from benchmarks.workloads.copied_network import FIRST, SETTINGS, CopiedNetwork
from shelfcast.contracts.events import Refit

SALE_POINTS = 5000
SKUS = 200
ARCHIVED_DAYS = 80  # enough to fill the training set
PAUSE = 0.3  # seconds between closes
MOST_CLOSES = 1000  # each is of another sale point, whose order the new model may have to revise
CLOSES_WHILE_REVISING = 25
CLOSES_AFTERWARDS = 100


def rows() -> Iterator[Row]:
    network = CopiedNetwork(SALE_POINTS, SKUS, revisable=MOST_CLOSES)
    stale = {**network.model.parameters, "period": FIRST - ARCHIVED_DAYS}  # so a refit replaces it
    network.model = type(network.model)(SETTINGS.calendar, stale)
    sale_points = iter(network.revisable)
    with network.running() as driver:
        kafka = driver.state_reader.kafka
        network.write_archive(driver, ARCHIVED_DAYS)
        send_facts(network, driver, FIRST)
        close_network(network, driver, FIRST)
        send_facts(network, driver, FIRST + 1)
        with close_timer(driver.settings, FIRST + 1) as time_close:

            def pause_and_time(sale_point: str) -> float:
                time.sleep(PAUSE)
                return time_close(sale_point)

            releases_before = kafka.end_offsets(["models"])
            began = time.monotonic()
            driver.send([Refit()])
            time.sleep(1)  # for it to begin, with the period that every sale point has ended
            fitting = []
            while kafka.end_offsets(["models"]) == releases_before:
                fitting.append(pause_and_time(next(sale_points)))
            seconds = time.monotonic() - began
            revising = list(map(pause_and_time, islice(sale_points, CLOSES_WHILE_REVISING)))
            driver.wait()
            afterwards = list(map(pause_and_time, islice(sale_points, CLOSES_AFTERWARDS)))
        megabytes = peak_megabytes(network.pids["refitter"])
        model = driver.state_reader.catalog_replica().models.at(FIRST + 1)
        if model.parameters["period"] < FIRST:
            sys.exit("the refit kept the old model, so no order was revised")
    work = f"Peak MB of the refitter at {network.series:,} series"
    yield Row(work, f"{seconds:.0f} s a refit", "", megabytes, at_most=4000)
    usual = 1000 * np.median(afterwards)
    for when, timings in (("during a refit", fitting), ("while its model revises all", revising)):
        ours = 1000 * np.median(timings)
        work = f"One close to its order {when}, median"
        yield Row(work, f"{ours:.0f} ms", f"otherwise: {usual:.0f} ms", ours / usual)
