"""Starting, stopping, and servers that are away."""

import json
import os
import signal
import socket
import subprocess
import sys

import httpx
import pytest

from kit import until
from redis_topologies import RedisServers
from shelfcast.settings import Settings
from shelfcast.stack.ports import LOOPBACK

RUN = [sys.executable, "-m", "shelfcast", "run", "console"]
CLOSE = {"sale_point": "x", "period": "2026-03-04"}


@pytest.fixture
def refusing_address():
    """An address that this test holds, and at which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture
def environment(refusing_address):
    servers = {
        "SHELFCAST_KAFKA": refusing_address,
        "SHELFCAST_REDIS": f"redis://{refusing_address}",
    }
    return os.environ | servers | {"SHELFCAST_METRICS_PORT": "0"}


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_it_starts_without_servers_says_503_and_stops_cleanly(environment, stop, tmp_path):
    with subprocess.Popen(RUN, env=environment, cwd=tmp_path, stderr=subprocess.PIPE) as process:
        try:
            url = f"http://127.0.0.1:{json.loads(process.stderr.readline())['port']}"
            with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
                assert client.get("/").status_code == 200
                assert client.get("/healthz").status_code == 503
                assert client.get("/readyz").status_code == 503
                answer = client.post("/api/events/closes", json=CLOSE)
            assert (answer.status_code, answer.json()["error"][:5]) == (503, "Kafka")
            process.send_signal(stop)
            assert process.wait(60) == 0
            assert [json.loads(line)["event"] for line in process.stderr] == ["stopped"]
        finally:
            process.kill()


def test_it_will_not_serve_other_machines_while_it_knows_no_user(environment, tmp_path):
    public = environment | {"SHELFCAST_CONSOLE_ALLOWED_HOSTS": "plan.example"}
    ended = subprocess.run(RUN, env=public, cwd=tmp_path, capture_output=True, timeout=120)
    assert ended.returncode == 1
    assert b"will not serve plan.example without sign-in" in b" ".join(ended.stderr.split())


def test_nobody_is_let_in_while_the_users_cannot_be_read(console, refusing_address):
    client = console(Settings.load(kafka=refusing_address, redis=f"redis://{refusing_address}"))
    assert client.get("/api/session").status_code == 503


@pytest.mark.servers
def test_without_redis_reading_says_503_and_tills_can_still_send(world, console, refusing_address):
    client = console(world.stack.settings.changed(redis=f"redis://:secret@{refusing_address}"))
    answer = client.get("/api/orders?sale_point=shop-000")
    assert (answer.status_code, answer.json()["error"][:5]) == (503, "Redis")
    assert "secret" not in answer.text
    assert client.get("/healthz").status_code == 503
    assert client.get("/readyz", headers={"Host": "192.0.2.7:8080"}).text == "ok\n"
    count = CLOSE | {"sku": "x", "quantity": 1}
    assert client.post("/api/events/stock", json=count).status_code == 202


@pytest.mark.servers
def test_it_leaves_a_redis_that_has_stopped_serving(world, console, tmp_path):
    with RedisServers(tmp_path) as redis_servers:
        old, new = redis_servers.server("--replica-serve-stale-data", "no"), redis_servers.server()
        proxy = redis_servers.proxy(old)
        client = console(world.stack.settings.changed(redis=proxy.url))
        assert client.get("/healthz").status_code == 200
        old.client.replicaof(LOOPBACK, old.port)  # a replica whose link never comes up
        assert client.get("/healthz").status_code == 503
        proxy.target = new
        assert client.get("/healthz").status_code == 200


@pytest.mark.servers
def test_it_recovers_when_kafka_answers_again(world, planner):
    processes = json.loads((world.stack.directory / "stack.json").read_text())["processes"]
    os.kill(processes["kafka"]["pid"], signal.SIGSTOP)
    try:
        until(lambda: planner.get("/healthz").status_code == 503, 90)
        assert planner.get("/api/today").status_code == 503
    finally:
        os.kill(processes["kafka"]["pid"], signal.SIGCONT)
    until(lambda: planner.get("/api/today").status_code == 200, 90)


@pytest.mark.servers
def test_a_stack_with_no_data_has_empty_pages(world, console, tmp_path):
    client = console(world.stack.settings.changed(prefix="empty.", data_dir=tmp_path))
    for name in ("products", "unreported", "exceptions", "launches", "code-changes"):
        assert client.get(f"/api/{name}").json()["rows"] == []
    assert client.get("/api/today").json()["recent"]["returns"] is None
    assert client.get("/api/depots").json() == []
    assert client.get("/api/models").json()["families"] == []
    assert client.get("/api/clusters").status_code == 404
    assert client.post("/api/what-if", json={"sku": "x"}).status_code == 422


@pytest.mark.servers
def test_another_model_is_explained_by_a_regression_fitted_here(world, console):
    client = console(world.stack.settings.changed(model="median"))
    answer = client.get("/api/models/regression?family=dailies").json()
    assert not answer["serving"]
    assert answer["fit"]["coefficients"]["sat"]["value"] == pytest.approx(0.34, abs=0.15)


def test_without_sign_in_other_sites_and_hosts_are_still_refused(console, refusing_address):
    client = console(Settings.load(kafka=refusing_address, redis=f"redis://{refusing_address}"))
    assert client.get("/").status_code == 200
    assert client.get("/api/session", headers={"Host": "elsewhere.example"}).status_code == 400
    foreign = {"Origin": "https://elsewhere.example"}
    assert client.post("/api/events/closes", json=CLOSE, headers=foreign).status_code == 403
