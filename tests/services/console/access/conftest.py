"""Consoles in this process, on the shared stack's servers, with users of their own."""

import uuid
from contextlib import ExitStack

import pytest
from argon2 import PasswordHasher, profiles
from fastapi.testclient import TestClient

from services.console.api_document import checking
from shelfcast_console.accounts import passwords
from shelfcast_console.app import create_app
from shelfcast_console.reading.connections import Connections
from shelfcast_console.settings import ConsoleSettings


@pytest.fixture(autouse=True)
def cheap_hashes(monkeypatch):
    monkeypatch.setattr(passwords, "_ARGON2", PasswordHasher.from_parameters(profiles.CHEAPEST))


@pytest.fixture(scope="module")
def new_settings(world, tmp_path_factory):
    """Makes settings with a new prefix, which has no users and no services."""

    def make():
        prefix = f"a{uuid.uuid4().hex[:8]}."
        folder = tmp_path_factory.mktemp("data")
        return world.stack.settings.changed(prefix=prefix, partitions=1, data_dir=folder)

    return make


@pytest.fixture(scope="module")
def start():
    """Starts a console, and returns a function that makes a client of it, such as a browser."""
    with ExitStack() as teardown:

        def start_console(settings, **console_settings):
            connections = Connections(settings)
            teardown.callback(connections.close)
            app = create_app(connections, ConsoleSettings(**console_settings))

            def new_client(auth=None):
                client = checking(TestClient(app, "http://localhost"))
                client.auth = auth
                return client

            return new_client

        yield start_console
