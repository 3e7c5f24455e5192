import os
import signal

import pytest

from shelfcast.errors import ShelfcastError
from shelfcast.stack import logs, process
from shelfcast.stack.process import Program
from shelfcast.stack.supervisor import Supervisor

IDLE = "for _ in $(seq 1200); do sleep 0.05; done"


@pytest.fixture
def said():
    return []


@pytest.fixture
def supervisor(tmp_path, said, monkeypatch):
    monkeypatch.setattr(process, "PAUSES", (0,))
    monkeypatch.setattr("shelfcast.stack.supervisor.POLL_SECONDS", 0.01)
    supervisor = Supervisor(tmp_path, said.append)
    yield supervisor
    supervisor.stop()


@pytest.fixture
def script(tmp_path):
    """A shell script as a program, which is ready once it has run `ready`."""

    def program(name, text):
        command = ["sh", "-c", f"ready() {{ touch {name}.ready; }}; {text}"]
        return Program(name, command, tmp_path, probe=(tmp_path / f"{name}.ready").stat)

    return program


def test_a_process_that_is_killed_comes_back_however_often(
    supervisor, script, said, eventually, alive
):
    pids = {}
    supervisor.start([script("a", f"ready; {IDLE}")])
    supervisor.publish_pids(pids.update)
    for _ in range(4):
        killed = pids["a"]
        os.kill(killed, signal.SIGKILL)
        eventually(lambda killed=killed: pids["a"] != killed)
    assert alive(pids["a"])
    assert [line.split(";")[0] for line in said] == ["a ended with signal 9"] * 4
    supervisor.check()


def test_a_process_that_cannot_start_is_reported_with_its_log(supervisor, script):
    with pytest.raises(ShelfcastError, match=r"a keeps dying \(exit status 3\).*a\.log.*no luck$"):
        supervisor.start([script("a", "echo first; echo no luck >&2; exit 3")])


def test_check_fails_while_a_process_keeps_dying_and_passes_once_it_is_steady(
    supervisor, script, tmp_path, eventually, monkeypatch
):
    def failure():
        try:
            supervisor.check()
        except ShelfcastError as error:
            return str(error)

    supervisor.start(
        [script("a", "ready; until [ -e poison ]; do sleep 0.02; done; echo ill; exit 1")]
    )
    (tmp_path / "poison").touch()
    assert eventually(failure).endswith("ill")
    (tmp_path / "poison").unlink()
    monkeypatch.setattr(process, "STEADY_SECONDS", 0.1)
    eventually(lambda: not failure())


def test_a_process_that_never_gets_ready_is_given_up(supervisor, script, monkeypatch):
    monkeypatch.setattr("shelfcast.stack.supervisor.START_SECONDS", 0.1)
    with pytest.raises(ShelfcastError, match=r"a is not ready after.*a\.log"):
        supervisor.start([script("a", IDLE)])


def test_a_failed_setup_is_reported_with_its_log(supervisor, tmp_path):
    with pytest.raises(ShelfcastError, match=r"cannot set up a\..*disk full$"):
        supervisor.run_once("a", ["sh", "-c", "echo disk full; exit 1"], tmp_path)


def test_a_setup_that_never_ends_is_reported_with_its_log(supervisor, tmp_path, monkeypatch):
    monkeypatch.setattr("shelfcast.stack.supervisor.START_SECONDS", 0.1)
    with pytest.raises(ShelfcastError, match=r"cannot set up a in .*a\.log"):
        supervisor.run_once("a", ["sh", "-c", IDLE], tmp_path)


def test_later_tiers_have_ended_before_earlier_ones_are_asked_to(supervisor, script, tmp_path):
    for name, delay in [("server", 0), ("service", 0.3)]:
        on_term = f"sleep {delay}; echo {name} >> order; exit"
        supervisor.start([script(name, f"trap '{on_term}' TERM; ready; {IDLE}")])
    supervisor.stop()
    assert (tmp_path / "order").read_text().split() == ["service", "server"]


def test_a_stubborn_process_is_killed_with_its_children(
    supervisor, script, said, tmp_path, monkeypatch, eventually, alive
):
    monkeypatch.setattr("shelfcast.stack.supervisor.STOP_SECONDS", 0.1)
    supervisor.start([script("a", "trap '' TERM; sleep 100 & echo $$ $! > pids; ready; wait")])
    supervisor.stop()
    assert said == ["Killed a: it did not stop in 0.1 s."]
    eventually(lambda: not any(map(alive, (tmp_path / "pids").read_text().split())))


def test_the_log_of_a_running_process_is_rotated_and_written_on(
    supervisor, script, tmp_path, monkeypatch, eventually
):
    monkeypatch.setattr(logs, "MOST_BYTES", 100)
    wait = "until [ -e go-on ]; do sleep 0.02; done"
    supervisor.start([script("a", f"printf '%0100d' 0; ready; {wait}; echo later; {IDLE}")])
    log = tmp_path / "a.log"
    eventually(lambda: log.read_text() == "")
    (tmp_path / "go-on").touch()
    assert eventually(log.read_text) == "later\n"
    assert (tmp_path / "a.log.1").read_text() == "0" * 100
