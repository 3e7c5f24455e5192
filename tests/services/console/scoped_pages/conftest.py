"""Small deployments with a console each, for the pages of depots, shops and partners."""

import socket
import threading
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import httpx
import pytest
import uvicorn
from playwright.sync_api import expect

from kit import Deployment, until
from services.console.api_document import checking
from shelfcast.runtime.scheduling import timing
from shelfcast_console.accounts.users import Role, Scope, User
from shelfcast_console.app import create_app
from shelfcast_console.reading.connections import Connections
from shelfcast_console.settings import ConsoleSettings

PASSWORD = "a password for tests"
# Each user's role and scope. The sale points `high-street` and `kiosk` are of the depot `north`.
USERS = {
    "planner": (Role.PLANNER, None),
    "viewer": (Role.VIEWER, None),
    "baker": (Role.DEPOT, Scope(depots=frozenset(["north"]))),
    "clerk": (Role.SHOP, Scope(frozenset(["high-street"]))),
    "mill": (Role.PARTNER, Scope(frozenset(["high-street"]))),
}


@dataclass
class Site:
    """A deployment, and a client of its console for each of `USERS` that has been asked for."""

    stack: Deployment
    url: str
    teardown: ExitStack

    def __post_init__(self):
        self._clients = {}

    def client(self, user):
        if user not in self._clients:
            client = checking(httpx.Client(base_url=self.url, timeout=120, trust_env=False))
            self._clients[user] = self.teardown.enter_context(client)
            signing_in = client.post("/api/session", json={"name": user, "password": PASSWORD})
            signing_in.raise_for_status()
        return self._clients[user]

    def read(self, user, path, **parameters):
        return self.client(user).get(f"/api/{path}", params=parameters).raise_for_status().json()

    def status(self, user, path, **parameters):
        return self.client(user).get(f"/api/{path}", params=parameters).status_code

    def announce(self, topic, *events):
        self.stack.send(topic, *events)
        self.stack.driver.wait()


@contextmanager
def _served(settings, users):
    connections = Connections(settings)
    app = create_app(connections, ConsoleSettings(users=users))
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off", ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        until(lambda: server.started)
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        server.should_exit = True
        thread.join()
    connections.close()


@pytest.fixture(scope="module")
def start_site(servers, tmp_path_factory):
    """Makes a context in which a deployment with these settings runs, and its console."""
    someone = User.create("someone", "viewer", PASSWORD)
    users = tuple(
        replace(someone, name=name, role=role, scope=scope) for name, (role, scope) in USERS.items()
    )

    @contextmanager
    def start(**settings):
        folder = tmp_path_factory.mktemp("data")
        with ExitStack() as teardown:
            patch = teardown.enter_context(pytest.MonkeyPatch.context())
            patch.setattr(timing, "DEBOUNCE_COOLDOWN_FACTOR", 0)
            stack = teardown.enter_context(Deployment(servers, folder, partitions=1, **settings))
            yield Site(stack, teardown.enter_context(_served(stack.settings, users)), teardown)

    return start


@pytest.fixture
def open_as(new_page, site):
    """Opens a page of the module's `site`, in the session of that user's client."""

    def open_page(user, path, width=1400):
        page = new_page(site.url, width)
        cookies = site.client(user).cookies.items()
        page.context.add_cookies(
            [{"name": name, "value": value, "url": site.url} for name, value in cookies]
        )
        page.goto(path)
        expect(page.get_by_role("heading", level=1)).to_be_visible()
        return page

    return open_page
