"""The stack with real Valkey, and stand-ins for Kafka and the services, which are slow to start."""

import io
import json
import os
import signal
import socket
import socketserver
import stat
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from redis import Redis
from rich.console import Console
from rich.progress import Progress

from shelfcast.errors import ShelfcastError
from shelfcast.settings import Settings
from shelfcast.stack import Stack, lifecycle, probes, running
from shelfcast.stack.ports import Ports

# Takes the place of `python -m shelfcast run NAME`, and serves its own environment.
SERVICE = """\
import http.server, json, os, pathlib, signal, sys
class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(503 if sys.argv[-1] == "stuck" else 200)
        self.end_headers()
        self.wfile.write(json.dumps(dict(os.environ)).encode())
def note(number, _):
    pathlib.Path("stopped-by").write_text(signal.Signals(number).name)
    os._exit(0)
signal.signal(signal.SIGINT, note)
signal.signal(signal.SIGTERM, note)
signal.alarm(120)
print(os.getpid(), flush=True)
port = int(os.environ["SHELFCAST_METRICS_PORT"])
http.server.HTTPServer(("127.0.0.1", port), Handler).serve_forever()
"""

UP = """\
import pathlib, signal, sys, time
from shelfcast.settings import Settings
from shelfcast.stack import Stack
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.executable, kafka, *services = sys.argv[1:]
with Stack(pathlib.Path("up"), Settings.load(kafka=kafka), services):
    time.sleep(120)
"""


class Broker(socketserver.StreamRequestHandler):
    """Answers a Kafka request with its correlation id."""

    def handle(self):
        request = self.rfile.read(int.from_bytes(self.rfile.read(4)))
        self.wfile.write((4).to_bytes(4) + request[4:8])


@pytest.fixture
def kafka():
    with socketserver.TCPServer(("127.0.0.1", 0), Broker) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield f"127.0.0.1:{server.server_address[1]}"
        server.shutdown()


@pytest.fixture
def stand_in(tmp_path):
    (tmp_path / "service.py").write_text(SERVICE)
    path = tmp_path / "python"
    path.write_text(f'#!/bin/sh\nexec "{sys.executable}" "{tmp_path}/service.py" "$@"\n')
    path.chmod(0o755)
    return str(path)


@pytest.fixture
def up(kafka, stand_in):
    """Starts a stack in a process and session of its own, as a terminal would."""
    with ExitStack() as teardown:

        def start(*services):
            command = [sys.executable, "-c", UP, stand_in, kafka, *services]
            parent = teardown.enter_context(subprocess.Popen(command, start_new_session=True))
            teardown.callback(parent.kill)
            return parent

        yield start


def read(directory):
    return json.loads((directory / "stack.json").read_text())


def pids(directory):
    return {name: entry["pid"] for name, entry in read(directory)["processes"].items()}


def test_stack_json_describes_the_stack_while_it_is_up(
    tmp_path, kafka, stand_in, monkeypatch, alive
):
    monkeypatch.setattr(sys, "executable", stand_in)
    monkeypatch.setenv("SHELFCAST_SERVICE_LEVEL", "0.9")
    settings = Settings.load(kafka=kafka, period="week", target_returns=0.1)
    with Stack(tmp_path, settings, ["ledger", "console"]) as stack:
        content = read(tmp_path)
        children = pids(tmp_path)
        assert list(content) == ["kafka", "redis", "console", "processes", "settings"]
        assert (content["kafka"], content["redis"]) == (kafka, stack.settings.redis)
        assert list(children) == ["redis", "ledger", "console"]
        assert all(map(alive, children.values()))
        assert stat.S_IMODE((tmp_path / "stack.json").stat().st_mode) == 0o600
        assert running(tmp_path).model_dump() == stack.settings.model_dump()

        ledger = HTTPConnection(urlsplit(content["processes"]["ledger"]["metrics"]).netloc)
        ledger.request("GET", "/metrics")
        environment = json.load(ledger.getresponse())
    assert environment["SHELFCAST_REDIS"] == stack.settings.redis
    assert environment["SHELFCAST_DATA_DIR"] == str(tmp_path / "data")
    assert environment["SHELFCAST_PERIOD"] == "week"
    assert environment["SHELFCAST_WORKER_ID"] == "local"
    assert environment["OPENBLAS_NUM_THREADS"] == "1"
    assert "SHELFCAST_SERVICE_LEVEL" not in environment
    assert not any(map(alive, children.values()))
    with pytest.raises(ShelfcastError, match="no stack is up here"):
        running(tmp_path)


def test_a_secured_kafka_is_not_spoken_to_in_the_clear_and_its_password_is_passed_on(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as broker:
        settings = Settings.load(
            kafka=f"127.0.0.1:{broker.getsockname()[1]}",
            kafka_security_protocol="SASL_SSL",
            kafka_username="shelfcast",
            kafka_password="secret",
        )
        probes.kafka(settings.kafka, settings.kafka_security_protocol)
        with Stack(tmp_path, settings, ()):
            assert running(tmp_path).kafka_password.get_secret_value() == "secret"
        with broker.accept()[0] as connection:
            assert connection.recv(100) == b""


def test_a_console_that_loopback_would_not_reach_is_refused(tmp_path, kafka, monkeypatch):
    monkeypatch.setenv("SHELFCAST_CONSOLE_HOST", "127.0.0.2")
    stack = Stack(tmp_path, Settings.load(kafka=kafka), ["console"])
    with pytest.raises(ShelfcastError, match=r"Set 0\.0\.0\.0"), stack:
        pass


def test_an_earlier_releases_directory_is_made_private(tmp_path, kafka, open_to_others):
    directory = tmp_path / "stack"
    for name in ("kafka/data/0.log", "data/history/index.json", "logs/redis.log", "stack.lock"):
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).touch()
    with Stack(directory, Settings.load(kafka=kafka), ()):
        assert open_to_others(directory) == set()


def test_a_users_own_files_beside_the_stacks_keep_their_modes(tmp_path, kafka, open_to_others):
    directory = tmp_path / "project"
    (directory / "data").mkdir(parents=True)
    for name in ("orders.csv", "data/sales.csv"):
        (directory / name).touch()
    with Stack(directory, Settings.load(kafka=kafka), ()):
        assert open_to_others(directory) == {".", "orders.csv", "data/sales.csv"}


def test_the_append_only_file_is_rewritten_once_it_has_grown(tmp_path, kafka, eventually):
    with (
        Stack(tmp_path, Settings.load(kafka=kafka), ()) as stack,
        Redis.from_url(stack.settings.redis) as redis,
    ):
        for _ in range(100):
            redis.set("state", b"x" * 10_000)
        redis.config_set("auto-aof-rewrite-min-size", 500_000)
        eventually(lambda: redis.info("persistence")["aof_current_size"] < 20_000)


def test_a_directory_in_use_is_refused_and_left_alone(tmp_path, kafka):
    with Stack(tmp_path, Settings.load(kafka=kafka), ()) as first:
        with pytest.raises(ShelfcastError, match="already running here"):
            Stack(tmp_path, Settings.load(kafka=kafka), ()).__enter__()
        assert running(tmp_path).redis == first.settings.redis


def test_stacks_that_start_at_the_same_moment_get_a_server_each(tmp_path, kafka):
    stacks = [Stack(tmp_path / name, Settings.load(kafka=kafka), ()) for name in "abc"]
    with ExitStack() as teardown, ThreadPoolExecutor() as pool:
        for stack in pool.map(teardown.enter_context, stacks):
            with Redis.from_url(stack.settings.redis) as redis:
                assert redis.info()["process_id"] == pids(stack.directory)["redis"]


def test_a_stated_server_is_awaited_and_not_started(
    tmp_path, kafka, spare_port, monkeypatch, eventually
):
    monkeypatch.setattr(lifecycle, "RETRY_SECONDS", 0.01)
    monkeypatch.setattr(Ports, "claim", lambda *_: spare_port)
    output = io.StringIO()
    settings = Settings.load(kafka=kafka, redis=f"redis://127.0.0.1:{spare_port}/0")
    guest = Stack(tmp_path / "guest", settings, (), Progress(console=Console(file=output)))
    entering = threading.Thread(target=guest.__enter__, daemon=True)
    entering.start()
    eventually(output.getvalue)
    with Stack(tmp_path / "host", Settings.load(kafka=kafka), ()):
        eventually(lambda: not entering.is_alive())
        assert pids(guest.directory) == {}
        guest.__exit__()
    assert output.getvalue().startswith(f"Cannot reach Redis at {settings.redis}: ")
    assert output.getvalue().count("refused") == 1


def test_the_password_of_an_unreachable_redis_is_not_shown(
    tmp_path, kafka, spare_port, monkeypatch, capsys
):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(lifecycle.time, "sleep", interrupt)
    settings = Settings.load(kafka=kafka, redis=f"redis://me:secret@127.0.0.1:{spare_port}/0")
    with pytest.raises(KeyboardInterrupt):
        Stack(tmp_path, settings, ()).__enter__()
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith(f"Cannot reach Redis at redis://127.0.0.1:{spare_port}/0: ")
    assert "secret" not in line


@pytest.mark.parametrize(("name", "address"), [("kafka", "127.0.0.1:port"), ("redis", "127.0.0.1")])
def test_a_malformed_address_is_an_error_and_not_retried(tmp_path, kafka, name, address):
    settings = Settings.load(**{"kafka": kafka, name: address})
    with pytest.raises(ShelfcastError, match=f"setting `{name}`"):
        Stack(tmp_path, settings, ()).__enter__()


def test_a_file_cannot_be_the_directory(tmp_path, kafka):
    (tmp_path / "file").touch()
    with pytest.raises(ShelfcastError, match="cannot run a stack here"):
        Stack(tmp_path / "file", Settings.load(kafka=kafka), ()).__enter__()


def test_ctrl_c_reaches_only_the_parent(tmp_path, up, eventually):
    parent = up("ledger")
    eventually((tmp_path / "up/stack.json").exists)
    os.killpg(parent.pid, signal.SIGINT)
    parent.wait(60)
    assert (tmp_path / "up/data/stopped-by").read_text() == "SIGTERM"


def test_ctrl_c_during_the_start_leaves_nothing(tmp_path, up, eventually, alive):
    parent = up("stuck")
    log = tmp_path / "up/logs/stuck.log"
    service = eventually(lambda: log.exists() and log.read_text().split())[0]
    assert not (tmp_path / "up/stack.json").exists()
    os.killpg(parent.pid, signal.SIGINT)
    parent.wait(60)
    assert not alive(service)
    assert "ready to exit" in (tmp_path / "up/logs/redis.log").read_text()


def test_no_child_outlives_a_killed_parent(tmp_path, kafka, up, eventually, alive):
    parent = up("ledger")
    directory = tmp_path / "up"
    eventually((directory / "stack.json").exists)
    first = pids(directory)["ledger"]
    os.kill(os.getpgid(first), signal.SIGKILL)  # the sentinel leads the group
    os.kill(first, signal.SIGKILL)
    eventually(lambda: pids(directory)["ledger"] != first)

    parent.kill()
    parent.wait()
    eventually(lambda: not any(map(alive, pids(directory).values())))
    with pytest.raises(ShelfcastError, match="no longer runs"):
        running(directory)
    with Stack(directory, Settings.load(kafka=kafka), ()):
        assert list(pids(directory)) == ["redis"]
