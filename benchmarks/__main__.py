"""Runs the benchmarks named on the command line, or all of them. All data is simulated."""

import os
import platform
import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.table import Row, markdown, rows_of

# The module in `performance`, by the name that `make bench ONLY="..."` takes.
BENCHMARKS = {
    "ledger": "ledger_throughput",
    "engine": "engine_throughput",
    "replan": "replan_time",
    "latency": "order_latency",
    "plan": "plan_ahead_cost",
    "growth": "history_growth",
    "small-file": "small_plan_time",
    "large-file": "large_file_cost",
    "state": "redis_bytes_per_series",
    "refit": "refit_cost",
    "memory": "console_and_refitter_memory",
    "shapes": "replan_time_by_shape",
    "totals": "totals_growth",
    "workers": "second_worker_share",
    "reading": "file_reading_time",
    "console": "console_page_time",
    "receivers": "receiver_throughput",
    "recovery": "recovery_time",
    "soak": "soak",
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from {', '.join(BENCHMARKS)}.")
    print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}")
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "POLARS_MAX_THREADS"):
        os.environ[variable] = "1"
    table: list[Row] = []
    failures = []
    try:
        for name in names:
            try:
                table += run(name)
            except SystemExit as cause:  # one of its own checks failed; the others can go on
                failures.append(f"{name}: {cause}")
            except Exception as error:
                traceback.print_exc()
                failures.append(f"{name}: {error!r}")
    finally:
        print(f"\n{markdown(table)}")
    if failures:
        sys.exit("\n".join(failures))


def run(name: str) -> list[Row]:
    """One benchmark, in a fresh process. Its rows are shown at once, since the rest take long."""
    print(f"\n{name}", flush=True)
    began = time.monotonic()
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh_process:
        rows = fresh_process.submit(rows_of, BENCHMARKS[name]).result()
    print(f"{markdown(rows)}\n{name} took {time.monotonic() - began:.0f} s.", flush=True)
    return rows


if __name__ == "__main__":
    main(sys.argv[1:] or list(BENCHMARKS))
