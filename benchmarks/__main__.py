"""Runs the benchmarks named on the command line, or all the usual ones. All data is simulated."""

import os
import platform
import subprocess
import sys

USUAL = ["ledger", "engine", "state", "reading", "console", "recovery"]

if __name__ == "__main__":
    print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}")
    one_core = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "POLARS_MAX_THREADS"], "1")
    for name in sys.argv[1:] or USUAL:
        print(f"\n{name}", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        subprocess.run(command, env=os.environ | one_core, check=True)
