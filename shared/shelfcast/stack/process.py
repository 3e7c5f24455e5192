"""Runs one program of the stack, through all its restarts."""

import signal
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from shelfcast.errors import ShelfcastError
from shelfcast.stack.logs import log_ending
from shelfcast.stack.process_group import ProcessGroup

STEADY_SECONDS = 30.0  # a life this long wipes out the record of earlier deaths
PAUSES = (0.0, 0.25, 0.5, 1.0, 2.0, 5.0)  # seconds before a restart, by deaths in a row
MAX_CRASHES = 3
# How a process ends when someone stops it: cleanly, by SIGKILL, by SIGTERM, or as Java does on one.
STOPPED = (0, -9, -15, 128 + 15)


@dataclass(frozen=True)
class Program:
    """A server or a service: what to run, and how to tell that it is ready."""

    name: str
    command: Sequence[str]
    cwd: Path
    probe: Callable[[], None]  # raises OSError until the program is ready
    environment: Mapping[str, str] | None = None  # None inherits this process's


class SupervisedProcess:
    """One program and the child process that currently runs it. Creating one starts the child.

    The supervisor polls `notice_death` and `restart_if_due`. Each death in a row makes the pause
    before the restart longer, up to a limit. A death is a crash unless a ready process was stopped
    on purpose. After `MAX_CRASHES`, `check` raises until the process has run steadily again, though
    the restarts go on.
    """

    def __init__(self, program: Program, log: Path, group: ProcessGroup) -> None:
        self.program = program
        self.log = log
        self.has_been_ready = False
        self._group = group
        self._deaths = 0
        self._crashes = 0
        self._failure: str | None = None
        self._restart_at: float | None = None
        self._spawn()

    @property
    def pid(self) -> int:
        return self._child.pid

    def notice_death(self) -> str | None:
        """Says how the process ended, once per death, and sets the time of its restart."""
        status = self._child.poll()
        now = time.monotonic()
        if status is None and now - self._started_at > STEADY_SECONDS:
            self._deaths = 0
            self._crashes = 0
            self._failure = None
        if status is None or self._restart_at is not None:
            return None
        ending = f"signal {-status}" if status < 0 else f"exit status {status}"
        self._restart_at = now + PAUSES[min(self._deaths, len(PAUSES) - 1)]
        self._deaths += 1
        if status not in STOPPED or not self.has_been_ready:
            self._crashes += 1
        if self._crashes >= MAX_CRASHES:
            # Read now: after the restart, the log's last line is no longer the cause.
            self._failure = f"{self.program.name} keeps dying ({ending}). {log_ending(self.log)}"
        return ending

    def restart_if_due(self) -> None:
        if self._restart_at is not None and time.monotonic() >= self._restart_at:
            self._spawn()
            self._restart_at = None

    def check(self) -> None:
        if self._failure:
            raise ShelfcastError(self._failure)

    def ask_to_stop(self) -> None:
        # One that never got ready has no work to finish, and Kafka is slow to give up a start.
        self._child.send_signal(signal.SIGTERM if self.has_been_ready else signal.SIGKILL)

    def ends_by(self, deadline: float) -> bool:
        """Waits for the process until a time on the monotonic clock, and says whether it ended."""
        try:
            self._child.wait(max(0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            return False
        return True

    def kill(self) -> None:
        self._child.kill()
        self._child.wait()

    def _spawn(self) -> None:
        program = self.program
        try:
            program.cwd.mkdir(0o700, parents=True, exist_ok=True)
            self._child = self._group.spawn(
                program.command, program.cwd, self.log, program.environment
            )
        except OSError as error:
            raise ShelfcastError(
                f"cannot start {program.name}: {error}. Mend that and start again."
            ) from None
        self._started_at = time.monotonic()
