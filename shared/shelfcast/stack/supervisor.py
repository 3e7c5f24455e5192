"""Starts programs, restarts those that die, and stops them in order."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from subprocess import TimeoutExpired

from shelfcast.errors import ShelfcastError
from shelfcast.stack.logs import log_ending, rotate_if_full
from shelfcast.stack.process import Program, SupervisedProcess
from shelfcast.stack.process_group import ProcessGroup

POLL_SECONDS = 0.1
START_SECONDS = 300.0  # long enough for a busy machine to recover a large log
STOP_SECONDS = 10.0  # for each tier, from SIGTERM to SIGKILL


class Supervisor:
    """Keeps tiers of programs running. Each tier may depend on those started before it.

    A `Stack` starts the servers as one tier and the services as the next. From its creation until
    `stop`, a thread of the supervisor's restarts any process that dies, gives `say` one line per
    death, and rotates the logs. That thread reports no errors itself, so the owner should call
    `check` now and then. No child outlives this process.
    """

    def __init__(self, logs: Path, say: Callable[[str], None]) -> None:
        self._logs = logs
        self._say = say
        self._tiers: list[list[SupervisedProcess]] = []
        self._publish: Callable[[dict[str, int]], None] | None = None
        self._published: dict[str, int] | None = None
        self._restart_error: str | None = None
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._group = ProcessGroup()
        threading.Thread(target=self._watch, name="supervisor", daemon=True).start()

    def run_once(self, name: str, command: Sequence[str], cwd: Path) -> None:
        """Runs a command to its end, with its output in the log of program `name`."""
        log = self._log(name)
        with self._lock:
            child = self._group.spawn(command, cwd, log, environment=None)
        try:
            if child.wait(START_SECONDS) != 0:
                raise ShelfcastError(f"cannot set up {name}. {log_ending(log)}")
        except TimeoutExpired:
            raise ShelfcastError(
                f"cannot set up {name} in {START_SECONDS:.0f} s. {log_ending(log)}"
            ) from None
        finally:
            child.kill()
            child.wait()

    def start(self, programs: Sequence[Program]) -> None:
        """Starts one tier, all at once, and returns when all of it is ready."""
        tier: list[SupervisedProcess] = []
        with self._lock:
            self._tiers.append(tier)
            for program in programs:
                tier.append(SupervisedProcess(program, self._log(program.name), self._group))
        deadline = time.monotonic() + START_SECONDS
        for process in tier:
            self._await_ready(process, deadline)

    def publish_pids(self, publish: Callable[[dict[str, int]], None]) -> None:
        """Calls `publish` with each program's process id, now and after every restart."""
        with self._lock:
            self._publish = publish
            self._publish_changes()

    def check(self) -> None:
        """Raises if a process keeps dying, or cannot be restarted."""
        if self._restart_error:
            raise ShelfcastError(self._restart_error)
        for process in self._processes():
            process.check()

    def stop(self) -> None:
        """Stops the last tier first. If it is interrupted, it kills what is left at once."""
        if self._stopping.is_set():
            return
        self._stopping.set()
        with self._lock:
            try:
                for tier in reversed(self._tiers):
                    self._stop_tier(tier)
            finally:
                self._group.kill_all()
                for process in self._processes():
                    process.kill()

    def _await_ready(self, process: SupervisedProcess, deadline: float) -> None:
        while not process.has_been_ready:
            self.check()
            try:
                process.program.probe()
            except OSError as error:
                if time.monotonic() > deadline:
                    raise ShelfcastError(
                        f"{process.program.name} is not ready after {START_SECONDS:.0f} s "
                        f"({error}). {log_ending(process.log)}"
                    ) from None
                time.sleep(POLL_SECONDS)
            else:
                process.has_been_ready = True

    def _stop_tier(self, tier: list[SupervisedProcess]) -> None:
        for process in tier:
            process.ask_to_stop()
        deadline = time.monotonic() + STOP_SECONDS
        for process in tier:
            if not process.ends_by(deadline):
                process.kill()
                self._say(f"Killed {process.program.name}: it did not stop in {STOP_SECONDS:g} s.")

    def _watch(self) -> None:
        while not self._stopping.wait(POLL_SECONDS):
            with self._lock:
                if self._stopping.is_set():
                    return
                try:
                    self._restart_dead()
                    self._restart_error = None
                except (ShelfcastError, OSError) as error:  # such as a full disk: it may pass
                    self._restart_error = str(error)
                for process in self._processes():
                    with suppress(OSError):  # a log is no reason to stop the stack
                        rotate_if_full(process.log)

    def _restart_dead(self) -> None:
        self._group.restore_sentinel()
        for process in self._processes():
            if ending := process.notice_death():
                name = process.program.name
                self._say(f"{name} ended with {ending}; restarting it. Its log is {process.log}")
            process.restart_if_due()
        self._publish_changes()

    def _publish_changes(self) -> None:
        pids = {process.program.name: process.pid for process in self._processes()}
        if self._publish and pids != self._published:
            self._publish(pids)
            self._published = pids

    def _processes(self) -> list[SupervisedProcess]:
        return [process for tier in self._tiers for process in tier]

    def _log(self, name: str) -> Path:
        return self._logs / f"{name}.log"
