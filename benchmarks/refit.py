"""A refit over a million series: its memory, and what it does to orders that are due meanwhile."""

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

DAYS = 80  # a little more than a refit learns from
PAUSE = 0.2  # seconds between closes


def write_history(nation: Nation, archive: Archive) -> None:
    for period in range(FIRST - DAYS, FIRST):
        reports = nation.originals.reports(period)
        own = {r.sale_point: r.observation(nation.taught.catalog) for r in reports}
        for name, of in nation.copy_of.items():
            archive.add(1, replace(own[of], sale_point=name, history=period < FIRST - 1))
        archive.save({})


def rows(sale_points: int = 5000) -> Iterator[Row]:
    nation = Nation(sale_points, 200)
    with nation.running(lambda archive: write_history(nation, archive)) as live:
        log, names = live.lookup.log, iter(nation.copy_of)
        send_sales(nation, live, FIRST)
        close(nation, live, FIRST)
        send_sales(nation, live, FIRST + 1)
        with single_closes(live.settings, FIRST + 1) as order_for:

            def timed(name: str) -> float:
                time.sleep(PAUSE)
                return order_for(name)

            calm = [timed(name) for name in islice(names, 100)]
            before, began, fitting = log.ends(["models"]), time.monotonic(), []
            live.send([Refit()])
            while log.ends(["models"]) == before:
                fitting.append(timed(next(names)))
            seconds = time.monotonic() - began
            revising = [timed(name) for name in islice(names, 30)]
        live.wait()
        megabytes = peak_megabytes(nation.processes["refitter"])
        if live.lookup.knowledge().models.at(FIRST + 2).parameters["period"] < FIRST:
            raise SystemExit("the refit kept the old model, so no order was revised")
    work = f"Peak MB of the refitter at {nation.series:,} series"
    yield Row(work, f"{seconds:.0f} s a refit", "", megabytes, at_most=4000)
    for when, timings in (("during a refit", fitting), ("while its model revises all", revising)):
        ours, usual = 1000 * np.median(timings), 1000 * np.median(calm)
        work = f"One close to its order {when}, median"
        yield Row(work, f"{ours:.0f} ms", f"otherwise: {usual:.0f} ms", ours / usual)
