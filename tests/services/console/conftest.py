"""One real stack, with sign-in, fed by a small simulated network."""

import json
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import date

import httpx
import pytest
from fastapi.testclient import TestClient
from playwright.sync_api import expect, sync_playwright

from kit import until
from services.console.api_document import checking
from services.console.browsing import CHROMIUM, PATIENCE
from shelfcast.history.archive import Archive
from shelfcast.history.stack_driver import StackDriver
from shelfcast.runtime.kafka.reader import PartitionReader
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork
from shelfcast.stack import Stack
from shelfcast_console.accounts.users import Role, User
from shelfcast_console.app import create_app
from shelfcast_console.reading.connections import Connections
from shelfcast_console.settings import ConsoleSettings

PASSWORD = "a password for tests"
COMING = date(2026, 3, 4).toordinal()
LIVE_DAYS = 5
LATE = "shop-007"  # it does not report the last day


@dataclass
class World:
    """The running stack that these tests share, the network that feeds it, and its topics.

    What one test sends stays for the next, so each changes SKUs or sale points of its own.
    """

    stack: Stack
    driver: StackDriver
    network: SimulatedNetwork
    url: str
    traded: dict  # the reports of each live day
    password = PASSWORD
    late = LATE

    def day(self, offset=0):
        """The date so many days after the first that nobody has traded yet."""
        return str(date.fromordinal(COMING + offset))

    def messages(self, topic):
        kafka = self.driver.state_reader.kafka
        ends = kafka.end_offsets([topic])
        with PartitionReader(kafka, dict.fromkeys(ends, 0)) as reader:
            return [json.loads(value) for *_, value in reader.read_to(ends)]

    def latest(self, topic, sale_point, day):
        revisions = [
            message
            for message in self.messages(topic)
            if message["sale_point"] == sale_point and message["period"] == day
        ]
        return max(revisions, key=lambda message: message["revision"])

    def line(self, topic, sale_point, day, sku):
        """As published, once the services have dealt with all that was sent."""
        self.driver.wait()
        lines = self.latest(topic, sale_point, day)["lines"]
        return next(line for line in lines if line["sku"] == sku)

    def count(self, *topics):
        return sum(self.driver.state_reader.kafka.end_offsets(topics).values())


@pytest.fixture(scope="session")
def world(tmp_path_factory):
    folder = tmp_path_factory.mktemp("console")
    network = SimulatedNetwork(sale_points=8, skus=12)
    # None is stored, so that `console` has no sign-in. Those that have a scope have all in it.
    users = ",".join(
        User.create(f"{role}-1", role, PASSWORD, ["*"] if role.has_scope else []).entry
        for role in Role
    )
    settings = Settings.load(clock="events", model="dlm", refit_every=1000)
    with ExitStack() as teardown:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("SHELFCAST_CONSOLE_USERS", users)
            stack = teardown.enter_context(Stack(folder, settings))
        driver = teardown.enter_context(StackDriver(stack.settings, stack.check))
        url = json.loads((folder / "stack.json").read_text())["console"]
        yield World(stack, driver, network, url, _trade(driver, network))


def _trade(driver, network):
    """Sends seven weeks of history and a day of last year, and then trades day by day."""
    first = COMING - LIVE_DAYS
    traded = {}
    driver.announce(network.master_data())
    for period in (COMING - 364, *range(first - 49, first)):
        driver.announce(network.plans(period))
        driver.report([replace(r, history=period < first - 1) for r in network.reports(period)])
    for period in range(first, COMING):
        driver.announce(network.plans(period))
        placed = {order.sale_point: order for order in driver.settle()[1] if order.period == period}
        reports = network.reports(period, placed)
        traded[period] = [r for r in reports if period < COMING - 1 or r.sale_point != LATE]
        driver.report(traded[period])
    driver.wait()
    ends = driver.state_reader.kafka.end_offsets(["observations", "internal.reviews"])
    saved = {str(partition_id): end for partition_id, end in ends.items()}
    until(lambda: Archive(driver.settings).index.positions == saved, 90)
    return traded


@pytest.fixture(scope="session")
def clients(world):
    """An HTTP client for each role, and under None for nobody."""
    with ExitStack() as teardown:
        yield {
            role: teardown.enter_context(
                checking(
                    httpx.Client(
                        base_url=world.url,
                        auth=role and (f"{role}-1", PASSWORD),
                        timeout=120,
                        trust_env=False,
                    )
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
def console():
    """Starts a console in this process, with no sign-in, and returns a client for it."""
    with ExitStack() as teardown:

        def start(settings, history_copy=None):
            connections = Connections(settings, history_copy)
            teardown.callback(connections.close)
            app = create_app(connections, ConsoleSettings())
            return checking(TestClient(app, "http://localhost"))

        yield start


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"]
        )


@pytest.fixture
def new_page(browser):
    """Opens a window. A script error or a breach of a page's policy fails the test."""
    contexts = []
    errors = []

    def note(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            errors.append(message.text)

    def open_window(url, width=1400):
        contexts.append(browser.new_context(base_url=url, viewport={"width": width, "height": 900}))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", errors.append)
        page.on("console", note)
        return page

    yield open_window
    for context in contexts:
        context.close()
    assert errors == []


@pytest.fixture
def visit(new_page, world):
    """Opens a page of the shared stack, and signs in."""

    def open_page(path, role="planner", width=1400):
        page = new_page(world.url, width)
        page.goto(path)
        page.get_by_label("Name").fill(f"{role}-1")
        page.get_by_label("Password").fill(world.password)
        page.keyboard.press("Enter")
        expect(page.locator("#main h1")).to_be_visible()  # the sign-in page has a heading too
        return page

    return open_page
