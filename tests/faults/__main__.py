"""`make faults`: every fault, on servers of its own. Fails if any did harm."""

import argparse
import shutil
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from faults import schedules
from faults.comparison import compare_with_control
from faults.servers import faulty_and_control_servers
from faults.worker_process import SWITCH_OFF


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--model", default="dlm")
    parser.add_argument("--short", action="store_true", help="only the selection of `make test`")
    parser.add_argument("--without", choices=list(SWITCH_OFF), help="must then fail")
    arguments = parser.parse_args()
    began = time.monotonic()

    def log(line):
        print(f"{time.monotonic() - began:4.0f} s  {line}", file=sys.stderr)

    folder = Path(tempfile.mkdtemp(prefix="shelfcast-faults-"))
    log(f"Logs are in {folder}, and stay there if the run fails")
    faults = schedules.short() if arguments.short else schedules.full(arguments.seed)
    with faulty_and_control_servers(folder) as servers:
        report = compare_with_control(
            servers, faults, arguments.seed, arguments.without, log, model=arguments.model
        )
    print_report(report, time.monotonic() - began)
    if report.harmful:
        sys.exit(1)
    shutil.rmtree(folder)


def print_report(report, seconds):
    by_name = defaultdict(list)
    for outcome in report.outcomes:
        by_name[outcome.fault.name].append(outcome)
    print(f"\n{'fault':<36}{'injected':>9}{'lost':>9}{'doubled':>9}{'differing':>11}")
    for name, outcomes in [*sorted(by_name.items()), ("all", report.outcomes)]:
        lost = sum(outcome.lost for outcome in outcomes)
        doubled = sum(outcome.doubled for outcome in outcomes)
        differing = sum(len(outcome.differing) for outcome in outcomes)
        print(f"{name:<36}{len(outcomes):>9}{lost:>9g}{doubled:>9g}{differing:>11}")
    print(
        f"\n{report.periods} periods, {report.units:,.0f} units and "
        f"{report.results:,} results, in {seconds:.0f} s."
    )


if __name__ == "__main__":
    main()
