"""The peak memory of the refitter and the console, with ten times the sale points.

Each simulated network has a history on disk, and trades one more day through the services. The
refitter then refits, and studies the clusters, a new product and a new sale point. The console
shows every page for every depot, gives each kind of advice, and previews a launch.

    python -m benchmarks.performance.console_and_refitter_memory [SALE_POINTS SKUS]
"""

import json
import sys
import time
from collections.abc import Iterator
from datetime import date
from string import Template
from typing import NamedTuple
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import msgspec

from benchmarks.measuring.network_close import close_network, send_facts
from benchmarks.measuring.process_usage import peak_megabytes
from benchmarks.performance.console_page_time import COMING, PAGES
from benchmarks.table import Row, markdown
from benchmarks.workloads.copied_network import FIRST, SALE_POINTS_PER_DEPOT, CopiedNetwork
from shelfcast.contracts.events import Analogue, Product, Refit, SalePoint
from shelfcast.history.stack_driver import StackDriver

SALE_POINTS = 500
SKUS = 100
ARCHIVED_DAYS = 42
PLANNED_DAYS = 3
TARGET = 1.5

_NEW_PRODUCT = Product(
    sku="new-loaf", family="bread", price=3.0, analogues=[Analogue(sku="bread-000", scores=[8])]
)
_NEW_SALE_POINT = SalePoint(sale_point="new-shop", depot="depot-0", city="Norvik")
_STUDIES = [
    "recommendations?action=withdraw",
    "recommendations?action=place&sku=bread-000",
    f"launches/analogues {msgspec.json.encode(_NEW_PRODUCT).decode()}",
    f"launches/preview {msgspec.json.encode(_NEW_PRODUCT).decode()}",
]
_LONGEST_WAIT = 1800  # seconds


class PeakMegabytes(NamedTuple):
    refitter: float
    console: float


def measure(sale_points: int, skus: int) -> PeakMegabytes:
    network = CopiedNetwork(sale_points, skus)
    with network.running("console", plan_ahead=PLANNED_DAYS) as driver:
        network.write_archive(driver, ARCHIVED_DAYS)
        send_facts(network, driver, FIRST)
        close_network(network, driver, FIRST)
        driver.wait()
        _show(network.pids["refitter"], "refitter, after archiving")
        _refit_and_study(driver)
        refitter = _show(network.pids["refitter"], "refitter, after a refit and the studies")
        return PeakMegabytes(refitter, _browse(network, driver))


def _refit_and_study(driver: StackDriver) -> None:
    driver.send([Refit(), _NEW_PRODUCT, _NEW_SALE_POINT])
    deadline = time.monotonic() + _LONGEST_WAIT
    for topic, messages in (("clusters", 1), ("launches", 2)):
        while sum(driver.state_reader.kafka.end_offsets([topic]).values()) < messages:
            if time.monotonic() > deadline:
                sys.exit(f"the refitter published no {topic}")
            time.sleep(0.5)
    driver.wait()


def _browse(network: CopiedNetwork, driver: StackDriver) -> float:
    """Makes the requests of each page, and returns the console's peak. An error ends the run."""
    address = json.loads(driver.settings.data_dir.with_name("stack.json").read_text())["console"]
    pid = network.pids["console"]
    depots = range(max(len(network.sale_points) // SALE_POINTS_PER_DEPOT, 1))
    names = {"sku": "bread-000", "sale_point": network.sale_points[0]}
    for page, requests in {**PAGES, "Advice and previews": _STUDIES}.items():
        for template in requests:
            for_today = Template(template.replace(str(COMING), str(date.fromordinal(FIRST + 1))))
            for request in {for_today.substitute(names, depot=f"depot-{n}") for n in depots}:
                _ask(address, request)
        _show(pid, f"console, after {page}")
    return peak_megabytes(pid)


def _ask(address: str, request: str) -> None:
    path, _, body = request.partition(" ")
    headers = {"Content-Type": "application/json"}
    asked = Request(f"{address}/api/{path}", body.encode() or None, headers)
    try:
        with urlopen(asked, timeout=_LONGEST_WAIT) as answer:
            answer.read()
    except HTTPError as refusal:
        sys.exit(f"{path}: {refusal.read().decode()}")


def _show(pid: int, when: str) -> float:
    megabytes = peak_megabytes(pid)
    print(f"{megabytes:7,.0f} MB  {when}", flush=True)
    return megabytes


def rows(sale_points: int = SALE_POINTS, skus: int = SKUS) -> Iterator[Row]:
    usual = measure(sale_points, skus)
    large = measure(10 * sale_points, skus)
    for service, ours, beside in zip(PeakMegabytes._fields, large, usual, strict=True):
        work = f"Ten times the sale points: peak memory of the {service}"
        before = f"{sale_points:,} sale points: {beside:,.0f} MB"
        yield Row(work, f"{ours:,.0f} MB", before, ours / beside, at_most=TARGET)


if __name__ == "__main__":
    print(markdown(rows(*map(int, sys.argv[1:]))))
