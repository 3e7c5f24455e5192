"""Runs the benchmarks named on the command line, or all of them. All data is simulated."""

import os
import platform
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.table import Row, markdown, rows_of

ALL = [
    *("ledger", "engine", "replan", "latency", "growth", "state", "refit", "shapes", "workers"),
    *("reading", "console", "recovery", "soak"),
]

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(ALL):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from {', '.join(ALL)}.")
    print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}")
    os.environ |= dict.fromkeys(
        ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "POLARS_MAX_THREADS"], "1"
    )
    table, given_up = list[Row](), list[str]()
    try:
        for name in sys.argv[1:] or ALL:
            print(f"\n{name}", flush=True)
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                try:
                    table += fresh.submit(rows_of, name).result()
                except SystemExit as cause:  # one of its own checks, which need not cost the others
                    given_up.append(f"{name}: {cause}")
    finally:
        print(f"\n{markdown(table)}")
    sys.exit("\n".join(given_up) or None)
