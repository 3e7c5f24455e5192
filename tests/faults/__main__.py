"""`make faults`: every fault, on servers of its own. Fails if any did harm."""

import argparse
import shutil
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from faults import plans
from faults.servers import two_sets
from faults.trial import trial


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--model", default="dlm")
    parser.add_argument("--short", action="store_true", help="only the selection of `make test`")
    parser.add_argument("--without", choices=("de-duplication", "fencing"), help="must then fail")
    given, began = parser.parse_args(), time.monotonic()

    def say(line):
        print(f"{time.monotonic() - began:4.0f} s  {line}", file=sys.stderr)

    folder = Path(tempfile.mkdtemp(prefix="shelfcast-faults-"))
    say(f"Logs are in {folder}, and stay there if the run fails")
    faults = plans.short() if given.short else plans.full(given.seed)
    with two_sets(folder) as servers:
        verdict = trial(servers, faults, given.seed, given.without, say, model=given.model)
    report(verdict, time.monotonic() - began)
    if verdict.harmful:
        sys.exit(1)
    shutil.rmtree(folder)


def report(verdict, seconds):
    by_kind = defaultdict(list)
    for harm in verdict.harms:
        by_kind[harm.fault.kind].append(harm)
    print(f"\n{'fault':<36}{'injected':>9}{'lost':>9}{'doubled':>9}{'differing':>11}")
    for kind, harms in [*sorted(by_kind.items()), ("all", verdict.harms)]:
        lost, doubled = sum(h.lost for h in harms), sum(h.doubled for h in harms)
        differing = sum(len(harm.differing) for harm in harms)
        print(f"{kind:<36}{len(harms):>9}{lost:>9g}{doubled:>9g}{differing:>11}")
    print(
        f"\n{verdict.periods} periods, {verdict.units:,.0f} units and "
        f"{verdict.results:,} results, in {seconds:.0f} s."
    )


if __name__ == "__main__":
    main()
