"""A refit over a million series: its memory, and what it does to orders that are due meanwhile."""

import os
import signal
import sys
import time
from collections.abc import Iterator
from itertools import islice

import numpy as np
from benchmarks.latency import single_closes
from benchmarks.nation import FIRST, Nation
from benchmarks.replan import close, send_sales
from benchmarks.table import Row
from benchmarks.usage import peak_megabytes
from msgspec.structs import replace

from shelfcast.contracts.events import Refit
from shelfcast.history.archive import Archive
from shelfcast.history.stack_driver import StackDriver

DAYS = 80  # a little more than a refit learns from
PAUSE = 0.3  # seconds between closes
MOST_CLOSES = 1000  # that the new model may find it has to revise


def give_history(nation: Nation, live: StackDriver) -> None:
    """Writes the idle refitter's files, and has it start again on them."""
    archive = Archive(live.settings, live.state_reader.kafka.identity("observations"))
    for period in range(FIRST - DAYS, FIRST):
        reports = nation.originals.reports(period)
        own = {r.sale_point: r.observation(nation.taught.catalog) for r in reports}
        for name, of in nation.copy_of.items():
            archive.add(1, replace(own[of], sale_point=name, history=period < FIRST - 1))
        archive.save({})
    os.kill(nation.processes["refitter"], signal.SIGKILL)


def rows() -> Iterator[Row]:
    nation = Nation(5000, 200, journals=MOST_CLOSES)
    stale = {**nation.model.parameters, "period": FIRST - DAYS}  # so that a refit replaces it
    nation.model = type(nation.model)(nation.model.calendar, stale)
    with nation.running() as live:
        kafka, names = live.state_reader.kafka, iter(nation.journalled)
        give_history(nation, live)
        send_sales(nation, live, FIRST)
        close(nation, live, FIRST)
        send_sales(nation, live, FIRST + 1)
        with single_closes(live.settings, FIRST + 1) as order_for:

            def timed(name: str) -> float:
                time.sleep(PAUSE)
                return order_for(name)

            before, began, fitting = kafka.ends(["models"]), time.monotonic(), []
            live.send([Refit()])
            time.sleep(1)  # for it to begin, with the period that every sale point has ended
            while kafka.ends(["models"]) == before:
                fitting.append(timed(next(names)))
            seconds = time.monotonic() - began
            revising = [timed(name) for name in islice(names, 25)]
            live.wait()
            calm = [timed(name) for name in islice(names, 100)]
        megabytes = peak_megabytes(nation.processes["refitter"])
        if live.state_reader.catalog_replica().models.at(FIRST + 1).parameters["period"] < FIRST:
            sys.exit("the refit kept the old model, so no order was revised")
    work = f"Peak MB of the refitter at {nation.series:,} series"
    yield Row(work, f"{seconds:.0f} s a refit", "", megabytes, at_most=4000)
    for when, timings in (("during a refit", fitting), ("while its model revises all", revising)):
        ours, usual = 1000 * np.median(timings), 1000 * np.median(calm)
        work = f"One close to its order {when}, median"
        yield Row(work, f"{ours:.0f} ms", f"otherwise: {usual:.0f} ms", ours / usual)
