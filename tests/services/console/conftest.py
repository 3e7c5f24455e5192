"""One real stack, with sign-in, fed by a small simulated network."""

import json
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import date

import httpx
import pytest

from shelfcast.history.archive import Archive
from shelfcast.history.stack_driver import StackDriver
from shelfcast.runtime.kafka.reader import PartitionReader
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork
from shelfcast.stack import Stack
from shelfcast_console.web.users import Role, User

PASSWORD = "a password for tests"
COMING = date(2026, 3, 4).toordinal()
LIVE_DAYS = 5
LATE = "shop-007"  # it does not report the last day


@dataclass
class World:
    stack: Stack
    live: StackDriver
    network: SimulatedNetwork
    url: str
    traded: dict  # the reports of each live day
    password = PASSWORD
    late = LATE

    def day(self, offset=0):
        """Counted from the next one."""
        return str(date.fromordinal(COMING + offset))

    def messages(self, topic):
        kafka = self.live.state_reader.kafka
        ends = kafka.ends([topic])
        with PartitionReader(kafka, dict.fromkeys(ends, 0)) as reader:
            return [json.loads(value) for *_, value in reader.read_to(ends)]

    def latest(self, topic, sale_point, day):
        own = [
            m for m in self.messages(topic) if (m["sale_point"], m["period"]) == (sale_point, day)
        ]
        return max(own, key=lambda message: message["revision"])

    def line(self, topic, sale_point, day, sku):
        """As published, once the services have dealt with all that was sent."""
        self.live.wait()
        return next(x for x in self.latest(topic, sale_point, day)["lines"] if x["sku"] == sku)

    def count(self, *topics):
        return sum(self.live.state_reader.kafka.ends(topics).values())


@pytest.fixture(scope="session")
def world(tmp_path_factory):
    folder, network = tmp_path_factory.mktemp("console"), SimulatedNetwork(sale_points=8, skus=12)
    users = ",".join(User.create(f"{role}-1", role, PASSWORD).entry for role in Role)
    settings = Settings.load(clock="events", model="dlm", refit_every=1000)
    with ExitStack() as teardown:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("SHELFCAST_CONSOLE_USERS", users)
            stack = teardown.enter_context(Stack(folder, settings))
        live = teardown.enter_context(StackDriver(stack.settings, stack.check))
        url = json.loads((folder / "stack.json").read_text())["console"]
        yield World(stack, live, network, url, _trade(live, network))


def _trade(live, network):
    first, traded = COMING - LIVE_DAYS, {}
    live.announce(network.master_data())
    for period in (COMING - 364, *range(first - 49, first)):
        live.announce(network.plans(period))
        live.report([replace(r, history=period < first - 1) for r in network.reports(period)])
    for period in range(first, COMING):
        live.announce(network.plans(period))
        placed = {order.sale_point: order for order in live.settle()[1] if order.period == period}
        reports = network.reports(period, placed)
        traded[period] = [r for r in reports if period < COMING - 1 or r.sale_point != LATE]
        live.report(traded[period])
    live.wait()
    ends = live.state_reader.kafka.ends(["observations", "internal.reviews"])
    saved = {str(source): end for source, end in ends.items()}
    _eventually(lambda: Archive(live.settings).index.positions == saved)
    return traded


@pytest.fixture(scope="session")
def clients(world):
    """An HTTP client for each role, and under None for nobody."""
    with ExitStack() as teardown:
        yield {
            role: teardown.enter_context(
                httpx.Client(
                    base_url=world.url,
                    auth=role and (f"{role}-1", PASSWORD),
                    timeout=120,
                    trust_env=False,
                )
            )
            for role in (None, *Role)
        }


@pytest.fixture
def planner(clients):
    return clients["planner"]


@pytest.fixture
def read(clients):
    def get(path, **parameters):
        return clients["viewer"].get(path, params=parameters).raise_for_status().json()

    return get


@pytest.fixture
def eventually():
    return _eventually


def _eventually(condition):
    deadline = time.monotonic() + 90
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return result
