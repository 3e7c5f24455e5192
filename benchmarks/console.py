"""How much slower the console's pages are with 100,000 series than with 1,000.

Both networks are simulated, and go through the real forecaster, dispatcher and refitter. Their
consoles are then asked in turn, so that a busy machine slows both alike. Each request names
another product, sale point or depot than the one before.

    python -m benchmarks.console [SALE_POINTS SKUS]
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
from shelfcast.history.stack_driver import StackDriver
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork
from shelfcast.stack import Stack

Size = tuple[int, int]  # sale points, and SKUs at each
SMALL, LARGE = (25, 40), (500, 200)
HISTORY, LIVE = 21, 7  # days
COMING = date(2026, 3, 4)
REPEATS = 31
TARGET = 2.0

# The requests that each page makes. A body, after a space, makes it a POST.
_ROUND = f"depot=$depot&period={COMING}"
_OFFER = '"price": 1.2, "promotion": "offer", "to": "2026-03-10"'
PAGES: dict[str, list[str]] = {
    "Today": ["today", "exceptions?size=8", "unreported", "dead-letters"],
    "Products": ["products?sort=-mean"],
    "Product, one sale point": ["product?sku=$sku&sale_point=$sale_point"],
    "Product, network": ["product?sku=$sku"],
    "What if, one sale point": [
        f'what-if {{"sku": "$sku", "sale_point": "$sale_point", {_OFFER}}}'
    ],
    "What if, network": [f'what-if {{"sku": "$sku", {_OFFER}}}'],
    "Depot": ["depots", f"depot?{_ROUND}", f"depot/manifest?{_ROUND}", f"depot/orders?{_ROUND}"],
    "Launch": ["launches", "code-changes"],
    "Clusters": ["clusters", "recommendations"],
    "Models": ["models?family=bread", "models/regression?family=bread"],
}


@dataclass
class Timing:
    """Seconds, for the small network and the large. `first` is before anything is cached."""

    first: tuple[float, ...]
    usual: tuple[float, ...]

    @property
    def ratio(self) -> float:
        return self.usual[1] / self.usual[0]


def measure(large: Size = LARGE) -> dict[str, Timing]:
    with TemporaryDirectory(prefix="shelfcast-") as scratch, ExitStack() as teardown:
        folder, consoles = Path(scratch), []
        given = Settings.load(clock="events", period="day", refit_every=1000)
        servers = teardown.enter_context(Stack(folder / "servers", given, services=()))
        for place, size in enumerate((SMALL, large)):
            settings, network = (
                servers.settings.changed(prefix=f"n{place}."),
                SimulatedNetwork(*size),
            )
            load(folder / str(place), settings, network)
            consoles.append(teardown.enter_context(console(folder / str(place), settings, network)))
        return compare(consoles)


def load(folder: Path, settings: Settings, network: SimulatedNetwork) -> None:
    """Observations go straight to their topic: millions of till lines would only take longer."""
    last = network.calendar.period(COMING) - 1
    with (
        Stack(folder, settings, ["ledger", "forecaster", "dispatcher", "refitter"]) as stack,
        StackDriver(stack.settings, stack.check) as live,
    ):
        live.announce(network.master_data())
        for period in range(last + 1 - HISTORY - LIVE, last + 8):
            live.announce(network.plans(period))
        live.wait()
        placed = None
        for period in range(last + 1 - HISTORY - LIVE, last + 1):
            outgoing = []
            for report in network.reports(period, placed):
                seen = replace(report, history=period < last - LIVE).observation(live.catalog)
                message = seen.message(network.calendar)
                message.revision = 1
                outgoing += [
                    OutgoingRecord("observations", seen.sale_point, v) for v in split(message)
                ]
            live.state_reader.kafka.publish(outgoing)
            placed = {o.sale_point: o for o in live.settle()[1] if o.period == period + 1} or None


Ask = Callable[[list[str], int], float]


@contextmanager
def console(folder: Path, settings: Settings, network: SimulatedNetwork) -> Iterator[Ask]:
    """Yields a function that makes a page's requests, and returns the seconds that they took."""

    def ask(requests: list[str], turn: int) -> float:
        names = {
            "sku": network.skus[turn * 13 % len(network.skus)],
            "sale_point": network.sale_points[turn * 7 % len(network.sale_points)],
            "depot": ("north", "south")[turn % 2],
        }
        connection, began = HTTPConnection(address, timeout=600), perf_counter()
        for request in requests:
            path, _, body = Template(request).substitute(names).partition(" ")
            connection.request("POST" if body else "GET", f"/api/{path}", body)
            answer = connection.getresponse()
            if (content := answer.read()) and answer.status != 200:
                raise RuntimeError(f"{path}: {content.decode()}")
        connection.close()
        return perf_counter() - began

    with Stack(folder, settings, ["console"]):
        address = urlsplit(json.loads((folder / "stack.json").read_text())["console"]).netloc
        yield ask


def compare(consoles: list[Ask]) -> dict[str, Timing]:
    timings = {}
    # The first request of all also reads the topics from their start.
    for page, requests in {"Rules": ["rules"], **PAGES}.items():
        first, *later = ([ask(requests, turn) for ask in consoles] for turn in range(REPEATS + 1))
        timings[page] = Timing(tuple(first), tuple(map(median, zip(*later, strict=True))))
    return timings


def show(timings: dict[str, Timing], size: Size = LARGE) -> None:
    small, large = (f"{sale_points * skus:,}" for sale_points, skus in (SMALL, size))
    row = "{:<26}{:>9}{:>9}{:>7}{:>14}{:>9}"
    print(row.format("ms, by number of series", small, large, "ratio", f"first: {small}", large))
    for page, timing in timings.items():
        usual, first = ([f"{1000 * s:,.1f}" for s in t] for t in (timing.usual, timing.first))
        print(row.format(page, *usual, f"{timing.ratio:.2f}", *first))


def rows() -> Iterator[Row]:
    show(timings := measure(LARGE))
    page = max(timings, key=lambda page: timings[page].ratio)
    small, large = (f"{1000 * seconds:.1f} ms" for seconds in timings[page].usual)
    work = f"The console's page that slows most at 100,000 series: {page}"
    yield Row(work, large, f"1,000 series: {small}", timings[page].ratio, at_most=TARGET)


if __name__ == "__main__":
    size = (int(sys.argv[1]), int(sys.argv[2])) if len(sys.argv) == 3 else LARGE
    show(measure(size), size)
