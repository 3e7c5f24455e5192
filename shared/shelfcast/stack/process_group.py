"""Ties child processes to the life of this one, however it ends."""

import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from shelfcast.private_files import UMASK, open_private

# Waits for the end of its input, then kills its own process group.
SENTINEL = (
    "/bin/sh",
    "-c",
    "trap '' HUP INT TERM; read -r _; kill -s KILL 0",
    "shelfcast-sentinel",
)


class ProcessGroup:
    """Starts children in a process group that is killed when this process ends.

    A small shell in the group, the sentinel, reads a pipe that only this process can write to. The
    kernel closes the pipe even after `kill -9`. Unlike PR_SET_PDEATHSIG, this works on macOS, takes
    in grandchildren, and does not care which thread started a child. The group is not the
    terminal's foreground group either, so Ctrl-C reaches only this process, which stops the rest in
    order.
    """

    def __init__(self) -> None:
        self._read_end, self._write_end = os.pipe()
        self._sentinel = self._start_sentinel(group=0)
        self._group = self._sentinel.pid

    def spawn(
        self, command: Sequence[str], cwd: Path, log: Path, environment: Mapping[str, str] | None
    ) -> subprocess.Popen[bytes]:
        """Starts a child in the group, with its output appended to `log`. Its files are private."""
        self.restore_sentinel()
        with open_private(log, "ab") as output:
            return subprocess.Popen(
                command,
                cwd=cwd,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                process_group=self._group,
                umask=UMASK,
            )

    def restore_sentinel(self) -> None:
        """Replaces the sentinel if someone has killed it."""
        if self._sentinel.poll() is None:
            return
        try:
            self._sentinel = self._start_sentinel(self._group)
        except PermissionError:  # the group went with its last member
            self._sentinel = self._start_sentinel(group=0)
            self._group = self._sentinel.pid

    def kill_all(self) -> None:
        """Kills all that still runs in the group, which cannot be used afterwards."""
        self.restore_sentinel()
        os.close(self._write_end)
        os.close(self._read_end)
        self._sentinel.wait()

    def _start_sentinel(self, group: int) -> subprocess.Popen[bytes]:
        """Starts it in `group`, or at the head of a new group if that is 0."""
        return subprocess.Popen(
            SENTINEL,
            stdin=self._read_end,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=group,
        )
