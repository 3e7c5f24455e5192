"""How much slower the console's pages are with 100,000 series than with 1,000.

Both networks are simulated, and go through the real forecaster, dispatcher and refitter. Their
consoles are then asked in turn, so that a busy machine slows both alike. Each request names
another product, sale point or depot than the one before.

    python -m benchmarks.performance.console_page_time [SALE_POINTS SKUS]
"""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import date
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from string import Template
from tempfile import TemporaryDirectory
from time import perf_counter
from urllib.parse import urlsplit

from benchmarks.table import Row
from shelfcast.contracts.parts import split
from shelfcast.contracts.planning import OrderChange
from shelfcast.engine.orders.order import Order
from shelfcast.history.stack_driver import StackDriver
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork
from shelfcast.stack import Stack

Size = tuple[int, int]  # sale points, and SKUs at each
SMALL = (25, 40)
LARGE = (500, 200)
HISTORY_DAYS = 21
TRADED_DAYS = 7
COMING = date(2026, 3, 4)  # the day that is ordered for
REPEATS = 31
TARGET = 2.0

# The requests that each page makes. A body, after a space, makes it a POST.
_ROUND = f"depot=$depot&period={COMING}"
_MANIFEST_PATHS = ("desk", "depot", "depot/manifest", "depot/orders")
_SHOP = "sale_point=$sale_point"
_NOTICE = "receivers?troubled=true&size=3"
_OWN = "sale-points?size=2"
_OFFER = '"price": 1.2, "promotion": "offer", "to": "2026-03-10"'
PAGES: dict[str, list[str]] = {
    "Today": ["today", "exceptions?size=8", "unreported", "dead-letters", _NOTICE],
    "Products": ["products?sort=-mean"],
    "Product, one sale point": ["product?sku=$sku&sale_point=$sale_point"],
    "Product, network": ["product?sku=$sku"],
    "What if, one sale point": [
        f'what-if {{"sku": "$sku", "sale_point": "$sale_point", {_OFFER}}}'
    ],
    "What if, network": [f'what-if {{"sku": "$sku", {_OFFER}}}'],
    "Order desk": ["desk", f"desk/lines?{_ROUND}&size=16", f"{_NOTICE}&depot=$depot"],
    "Order desk, manifest": [f"{path}?{_ROUND}" for path in _MANIFEST_PATHS],
    "Order desk, changes": [f"desk?{_ROUND}", "desk/outcomes?depot=$depot"],
    "The week": ["depots", "week?depot=$depot"],
    "Purchases": ["depots", "purchases?depot=$depot&size=40"],
    "Receivers": ["receivers?size=1", "receivers?size=12", "receivers/parked?size=12"],
    "Shop": [_OWN, f"shop?{_SHOP}&size=1", f"shop?{_SHOP}&size=12"],
    "Shop, delivery": [_OWN, f"shop/delivery?{_SHOP}&size=30"],
    "Shop, entries": [_OWN, f"shop/entries?{_SHOP}&size=1", f"shop/entries?{_SHOP}&size=30"],
    "Consensus": [_OWN, f"consensus/products?{_SHOP}", "consensus/figures"],
    "Consensus, one product": [_OWN, f"consensus?{_SHOP}&sku=$sku"],
    "Launch": ["launches", "code-changes"],
    "Master data, products": ["master-data/products/fields", "master-data/products"],
    "Master data, sale points": ["master-data/sale-points"],
    "Master data, campaigns": ["master-data/campaigns"],
    "Clusters": ["clusters", "recommendations"],
    "Load sales": ["uploads"],
    "Models": ["models?family=bread", "models/regression?family=bread"],
    "Changes": ["changes?size=25"],
    "Users": ["users"],
}


@dataclass
class PageTiming:
    """Seconds, for the small network and the large. `first` is before anything is cached."""

    first: list[float]
    usual: list[float]

    @property
    def ratio(self) -> float:
        return self.usual[1] / self.usual[0]


def measure(large: Size = LARGE) -> dict[str, PageTiming]:
    with TemporaryDirectory(prefix="shelfcast-") as scratch, ExitStack() as teardown:
        consoles = []
        given = Settings.load(clock="events", period="day", refit_every=1000, plan_ahead=7)
        servers = teardown.enter_context(Stack(Path(scratch, "servers"), given, services=()))
        for number, size in enumerate((SMALL, large)):
            folder = Path(scratch, str(number))
            settings = servers.settings.changed(prefix=f"n{number}.")
            network = SimulatedNetwork(*size)
            trade(folder, settings, network)
            consoles.append(teardown.enter_context(console(folder, settings, network)))
        return compare(consoles)


def trade(folder: Path, settings: Settings, network: SimulatedNetwork) -> None:
    """Observations go straight to their topic: millions of till lines would only take longer."""
    last = network.calendar.period(COMING) - 1
    first = last + 1 - HISTORY_DAYS - TRADED_DAYS
    with (
        Stack(folder, settings, ["ledger", "forecaster", "dispatcher", "refitter"]) as stack,
        StackDriver(stack.settings, stack.check) as driver,
    ):
        driver.announce(network.master_data())
        for period in range(first, last + 8):
            driver.announce(network.plans(period))
        driver.wait()
        placed: dict[str, Order] = {}
        for period in range(first, last + 1):
            outgoing = []
            for report in network.reports(period, placed or None):
                is_history = period < last - TRADED_DAYS
                observation = replace(report, history=is_history).observation(driver.catalog)
                message = observation.message(network.calendar)
                message.revision = 1
                for part in split(message):
                    outgoing.append(OutgoingRecord("observations", report.sale_point, part))
            if placed:
                change = {"sale_point": network.sale_points[0], "sku": network.skus[0]}
                day = network.calendar.start(period)
                driver.send([OrderChange(**change, period=day, author="a", quantity=9, reason="b")])
                driver.wait()
            driver.state_reader.kafka.publish(outgoing)
            _, orders = driver.settle()
            placed = {order.sale_point: order for order in orders if order.period == period + 1}


PageTimer = Callable[[list[str], int], float]


@contextmanager
def console(folder: Path, settings: Settings, network: SimulatedNetwork) -> Iterator[PageTimer]:
    """Yields a function that makes a page's requests, and returns the seconds that they took."""

    def time_page(requests: list[str], turn: int) -> float:
        names = {
            "sku": network.skus[turn * 13 % len(network.skus)],
            "sale_point": network.sale_points[turn * 7 % len(network.sale_points)],
            "depot": ("north", "south")[turn % 2],
        }
        connection = HTTPConnection(address, timeout=600)
        began = perf_counter()
        for request in requests:
            path, _, body = Template(request).substitute(names).partition(" ")
            connection.request("POST" if body else "GET", f"/api/{path}", body)
            answer = connection.getresponse()
            content = answer.read()
            if content and answer.status != 200:
                raise RuntimeError(f"{path}: {content.decode()}")
        connection.close()
        return perf_counter() - began

    with Stack(folder, settings, ["console"]):
        address = urlsplit(json.loads((folder / "stack.json").read_text())["console"]).netloc
        yield time_page


def compare(consoles: list[PageTimer]) -> dict[str, PageTiming]:
    timings = {}
    # The first request of all also reads the topics from their start.
    for page, requests in {"Rules": ["rules"], **PAGES}.items():
        first = [time_page(requests, 0) for time_page in consoles]
        later = [
            [time_page(requests, turn) for time_page in consoles] for turn in range(1, REPEATS + 1)
        ]
        usual = [median(seconds) for seconds in zip(*later, strict=True)]
        timings[page] = PageTiming(first, usual)
    return timings


def show(timings: dict[str, PageTiming], size: Size = LARGE) -> None:
    small, large = (f"{sale_points * skus:,}" for sale_points, skus in (SMALL, size))
    row = "{:<26}{:>9}{:>9}{:>7}{:>14}{:>9}"
    print(row.format("ms, by number of series", small, large, "ratio", f"first: {small}", large))
    for page, timing in timings.items():
        usual = [f"{1000 * seconds:,.1f}" for seconds in timing.usual]
        first = [f"{1000 * seconds:,.1f}" for seconds in timing.first]
        print(row.format(page, *usual, f"{timing.ratio:.2f}", *first))


def rows() -> Iterator[Row]:
    timings = measure(LARGE)
    show(timings)
    page = max(timings, key=lambda page: timings[page].ratio)
    small, large = (f"{1000 * seconds:.1f} ms" for seconds in timings[page].usual)
    work = f"The console's page that slows most at 100,000 series: {page}"
    yield Row(work, large, f"1,000 series: {small}", timings[page].ratio, at_most=TARGET)


if __name__ == "__main__":
    size = (int(sys.argv[1]), int(sys.argv[2])) if len(sys.argv) == 3 else LARGE
    show(measure(size), size)
