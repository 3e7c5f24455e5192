"""`make faults`: every fault, on servers of its own. Fails if any did harm."""

import argparse
import shutil
import sys
import tempfile
import time
import traceback
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from faults import full_disks
from faults.comparison import Control, inject_faults
from faults.servers import KafkaAndRedis
from faults.setups import SETUPS
from faults.worker_process import SWITCH_OFF
from faults.workload_run import WorkloadRun

BEGAN = time.monotonic()


def main():
    arguments = parse_arguments()
    setups = {name: SETUPS[name] for name in arguments.setups or SETUPS}
    if any(setup.servers is full_disks.SmallDisks for setup in setups.values()):
        full_disks.restart_with_own_mounts()

    folder = Path(tempfile.mkdtemp(prefix="shelfcast-faults-"))
    log("", f"Logs are in {folder}, and stay there if the run fails")
    with ExitStack() as running:
        control = None
        if any(setup.run.is_repeatable for setup in setups.values()):
            servers = running.enter_context(KafkaAndRedis(folder / "control"))
            servers.start()
            run = WorkloadRun(servers, arguments.seed, control=True, **arguments.settings)
            control = Control(running.enter_context(run))
        threads = running.enter_context(ThreadPoolExecutor(arguments.jobs))
        reports = threads.map(partial(run_setup, folder, control, arguments), setups)
        reports = dict(zip(setups, reports, strict=True))

    print_reports({name: report for name, report in reports.items() if report})
    failed = [name for name, report in reports.items() if not report or report.harmful]
    if failed:
        sys.exit(f"These failed: {', '.join(failed)}. Their logs are in {folder}.")
    shutil.rmtree(folder)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("setups", nargs="*", help=f"any of {', '.join(SETUPS)}; by default, all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--model", help="in place of each set-up's own")
    parser.add_argument("--jobs", type=int, default=3, help="how many set-ups run side by side")
    parser.add_argument("--first", type=int, help="only so many of each set-up's faults")
    parser.add_argument("--without", choices=list(SWITCH_OFF), help="must then fail")
    arguments = parser.parse_args()
    if unknown := set(arguments.setups) - SETUPS.keys():
        parser.error(f"there is no set-up {min(unknown)!r}. Choose from {', '.join(SETUPS)}.")
    arguments.settings = {"model": arguments.model} if arguments.model else {}
    return arguments


def run_setup(folder, control, arguments, name):
    """Returns None if the set-up could not go on, as when orders never flowed again."""
    setup = SETUPS[name]
    faults = setup.faults(arguments.seed)[: arguments.first]
    try:
        with setup.servers(folder / name) as servers:
            servers.start()
            run = setup.run(
                servers, arguments.seed, switched_off=arguments.without, **arguments.settings
            )
            report = inject_faults(
                run, faults, control if run.is_repeatable else None, partial(log, name)
            )
    except Exception:
        log(name, f"FAILED\n{traceback.format_exc()}")
        return None
    log(name, "done")
    return report


def log(setup, line):
    sys.stderr.write(f"{time.monotonic() - BEGAN:4.0f} s  {setup:<14}{line}\n")


def print_reports(reports):
    print(f"\n{'':<52}{'injected':>9}{'lost':>9}{'doubled':>9}{'differing':>11}")
    for setup, report in reports.items():
        print_row(setup, report.outcomes)
        by_name = defaultdict(list)
        for outcome in report.outcomes:
            by_name[outcome.fault.name].append(outcome)
        for name, outcomes in sorted(by_name.items()):
            print_row(f"  {name}", outcomes)
    print_row("all", [outcome for report in reports.values() for outcome in report.outcomes])
    periods = sum(report.periods for report in reports.values())
    units = sum(report.units for report in reports.values())
    results = sum(report.results for report in reports.values())
    seconds = time.monotonic() - BEGAN
    print(f"\n{periods} periods, {units:,.0f} units and {results:,} results, in {seconds:.0f} s.")


def print_row(name, outcomes):
    lost = sum(outcome.lost for outcome in outcomes)
    doubled = sum(outcome.doubled for outcome in outcomes)
    differing = sum(len(outcome.differing) for outcome in outcomes)
    print(f"{name:<52}{len(outcomes):>9}{lost:>9g}{doubled:>9g}{differing:>11}")


if __name__ == "__main__":
    main()
