"""Starts programs, restarts those that die, and stops them in order."""

import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from shelfcast.errors import ShelfcastError
from shelfcast.stack.process import Process, Program, log_ending
from shelfcast.stack.process_group import ProcessGroup

POLL_SECONDS = 0.1
START_SECONDS = 300.0  # long enough for a busy machine to recover a large log
STOP_SECONDS = 10.0  # for each tier, from SIGTERM to SIGKILL


class Supervisor:
    """Keeps tiers of programs running. Each tier may depend on those started before it.

    `say` gets one line per death, from the supervisor's own thread.
    """

    def __init__(self, logs: Path, say: Callable[[str], None]) -> None:
        self._logs = logs
        self._say = say
        self._tiers: list[list[Process]] = []
        self._record: Callable[[dict[str, int]], None] | None = None
        self._recorded: dict[str, int] | None = None
        self._trouble: str | None = None
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._tether = ProcessGroup()
        threading.Thread(target=self._watch, name="supervisor", daemon=True).start()

    def run_once(self, name: str, command: Sequence[str], cwd: Path) -> None:
        """Runs a command to its end, with its output in the log of program `name`."""
        log = self._log(name)
        with self._lock:
            child = self._tether.spawn(command, cwd, log, environment=None)
        try:
            if child.wait(START_SECONDS) != 0:
                raise ShelfcastError(f"cannot set up {name}. {log_ending(log)}")
        finally:
            child.kill()
            child.wait()

    def start(self, programs: Sequence[Program]) -> None:
        """Starts one tier, all at once, and returns when all of it is ready."""
        tier: list[Process] = []
        with self._lock:
            self._tiers.append(tier)
            for program in programs:
                tier.append(Process(program, self._log(program.name), self._tether))
        deadline = time.monotonic() + START_SECONDS
        for process in tier:
            self._await_ready(process, deadline)

    def keep_recording(self, record: Callable[[dict[str, int]], None]) -> None:
        """Calls `record` with each program's process id, now and after every restart."""
        with self._lock:
            self._record = record
            self._record_changes()

    def check(self) -> None:
        """Raises if a process keeps dying, or cannot be restarted."""
        if self._trouble:
            raise ShelfcastError(self._trouble)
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
                self._tether.kill_all()
                for process in self._processes():
                    process.kill()

    def _await_ready(self, process: Process, deadline: float) -> None:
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

    def _stop_tier(self, tier: list[Process]) -> None:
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
                    self._revive()
                    self._trouble = None
                except (ShelfcastError, OSError) as error:  # such as a full disk: it may pass
                    self._trouble = str(error)

    def _revive(self) -> None:
        self._tether.mend()
        for process in self._processes():
            if ending := process.notice_death():
                name = process.program.name
                self._say(f"{name} ended with {ending}; restarting it. Its log is {process.log}")
            process.restart_if_due()
        self._record_changes()

    def _record_changes(self) -> None:
        pids = {process.program.name: process.pid for process in self._processes()}
        if self._record and pids != self._recorded:
            self._record(pids)
            self._recorded = pids

    def _processes(self) -> list[Process]:
        return [process for tier in self._tiers for process in tier]

    def _log(self, name: str) -> Path:
        return self._logs / f"{name}.log"
