"""Limits on uploads, and jobs whose processes end before their time."""

import gzip
import os
import signal
import threading

import pytest
from fastapi.testclient import TestClient

from kit import until
from services.console.api_document import checking
from shelfcast.runtime.server_clients import ServerClients
from shelfcast_console.api.loading import kept_uploads
from shelfcast_console.app import create_app
from shelfcast_console.file_jobs.importing import import_lock
from shelfcast_console.reading.connections import Connections
from shelfcast_console.settings import ConsoleSettings

pytestmark = pytest.mark.servers

MIB = 2**20
BROKEN = gzip.compress(b"date,sku,quantity\n2026-03-04,bun,1\n")[:-9]


@pytest.fixture
def client(servers):
    """A console with a limit of 1 MiB, and no sign-in."""
    connections = Connections(servers.changed(prefix="uploads."))
    app = create_app(connections, ConsoleSettings(upload_mib=1))
    yield checking(TestClient(app, "http://localhost"))
    for upload_id in app.state.uploads.names_of("local"):
        app.state.uploads.discard(upload_id)
    connections.close()


def upload(client, content, name="sales.csv"):
    return client.post("/api/uploads", params={"name": name}, content=content)


def kept(client):
    return [each["name"] for each in client.get("/api/uploads").json()["uploads"]]


def child_of(client, about):
    with client.app.state.uploads.opened(about["id"], "local") as kept_upload:
        return kept_upload.jobs["reading"]._child


@pytest.fixture
def ended_reading(client):
    def ended(about):
        reading = client.get("/api/upload", params=about).json()["reading"]
        return reading["state"] != "running" and reading

    return lambda about: until(lambda: ended(about), 90)


@pytest.mark.parametrize("states_its_length", [True, False])
def test_a_file_past_the_limit_is_refused_and_not_kept(client, states_its_length):
    content = b"x" * (MIB + 1)
    answer = upload(client, content if states_its_length else iter([content]))
    assert answer.status_code == 413
    assert answer.json()["error"].startswith("sales.csv is larger than 1 MiB, which is the limit.")
    assert kept(client) == []


def test_an_empty_file_is_refused(client):
    assert upload(client, b"").json()["error"] == "sales.csv: the file is empty."


def test_a_file_that_unpacks_past_the_limit_cannot_be_imported(client, ended_reading):
    about = {"id": upload(client, gzip.compress(bytes(4 * MIB + 1))).json()["id"]}
    problem = ended_reading(about)["result"]["problem"]
    assert problem.startswith("sales.csv: the file inflates to more than 4 MiB")
    for job in ("import", "backtest"):
        answer = client.post(f"/api/upload/{job}", params=about, json={})
        assert (answer.status_code, answer.json()["error"]) == (409, problem)


def test_a_job_that_is_killed_says_so_and_can_be_started_again(client, ended_reading):
    about = {"id": upload(client, BROKEN).json()["id"]}
    os.kill(child_of(client, about).pid, signal.SIGKILL)
    assert ended_reading(about)["error"].startswith("Its process was killed")
    assert client.post("/api/upload/reading", params=about, json={}).status_code == 202
    problem = ended_reading(about)["result"]["problem"]
    assert problem == "sales.csv: the gzip file is damaged or cut short."


def test_a_job_ends_when_the_consoles_end_of_its_pipe_closes(client, ended_reading):
    """As it does when the console is killed."""
    about = {"id": upload(client, b"date,sku,quantity\n2026-03-04,bun,1\n").json()["id"]}
    child_of(client, about).stdin.close()
    assert ended_reading(about)["error"].startswith("Its process failed")


def test_jobs_and_kept_files_are_bounded(client, monkeypatch):
    monkeypatch.setattr(kept_uploads, "MOST_JOBS", 1)
    monkeypatch.setattr(kept_uploads, "MOST_KEPT", 1)
    first = {"id": upload(client, BROKEN, "first").json()["id"]}
    os.kill(child_of(client, first).pid, signal.SIGSTOP)
    assert client.post("/api/upload/reading", params=first, json={}).status_code == 409
    assert upload(client, BROKEN, "second").status_code == 429
    stopped = client.post("/api/upload/stop", params=first).json()["reading"]
    assert stopped["error"] == "It was stopped before it had finished."
    assert kept(client) == ["first"]
    upload(client, BROKEN, "third")
    assert kept(client) == ["third"]
    assert client.get("/api/upload", params=first).status_code == 404


def test_a_file_expires(client, monkeypatch):
    monkeypatch.setattr(kept_uploads, "KEPT_HOURS", 0)
    assert upload(client, BROKEN).status_code == 202
    until(lambda: kept(client) == [], 90)


def test_a_file_is_its_owners_alone(clients):
    assert upload(clients["viewer"], BROKEN).status_code == 403
    about = {"id": upload(clients["planner"], BROKEN).json()["id"]}
    assert clients["master"].get("/api/upload", params=about).status_code == 404
    assert clients["planner"].delete("/api/upload", params=about).status_code == 204
    assert clients["planner"].get("/api/upload", params=about).status_code == 404


def test_an_import_waits_for_the_one_before_it(servers, capfd):
    clients = ServerClients(servers.changed(prefix="uploads."))
    order = []

    def second_import():
        with import_lock(clients):
            order.append("second")

    second = threading.Thread(target=second_import)
    with import_lock(clients):
        second.start()
        until(lambda: "Waiting for another import" in capfd.readouterr().out, 90)
        order.append("first")
    second.join()
    assert order == ["first", "second"]
