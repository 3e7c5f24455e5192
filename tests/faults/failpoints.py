"""Makes a worker fail at a chosen point of its commit path.

A failpoint is named for what should happen and in which stage, such as `crash-2 books`:

    crash-N               SIGKILL after step N of `shelfcast.runtime.worker.commit`
    exception             an exception in place of the commit
    freeze                SIGSTOP just before the commit, and again just after it
    lose-commit           Redis runs the commit, and its reply is lost
    lose-acknowledgement  Redis runs the acknowledgement, and its reply is lost
"""

import os
import signal
import threading

import redis

from shelfcast.runtime.redis.lease import Lease
from shelfcast.runtime.worker import commit


class Failpoints:
    """A folder through which a run arms one failpoint at a time, for all its workers.

    An armed failpoint is an empty file. The first worker to reach it adds its own process id to
    the file's name, and then fails. Renaming is atomic, so exactly one worker fails, once.
    """

    def __init__(self, folder):
        self._folder = folder
        folder.mkdir(parents=True)

    def arm(self, name):
        for earlier in self._folder.iterdir():
            earlier.unlink()
        (self._folder / name).touch()

    def claim(self, name):
        """Called by a worker. True if the failpoint was armed, and this worker must now fail."""
        path = self._folder / name
        try:
            path.rename(f"{path} {os.getpid()}")
        except FileNotFoundError:
            return False
        return True

    def claimed_by(self):
        """The id of the process that has reached the armed failpoint, if one has."""
        endings = [path.name.split()[-1] for path in self._folder.iterdir()]
        return next((int(ending) for ending in endings if ending.isdigit()), None)


class _CommitUnderWay(threading.local):
    """What the patched functions tell each other. Each stage commits on threads of its own."""

    stage = None
    has_output = False
    loses_next_reply = False


def patch_commit_path(failpoints):
    """Called once in each worker process, before its stages start."""
    commit_steps = commit.commit_steps
    lease_commit = Lease.commit
    lease_acknowledge = Lease.acknowledge
    read_response = redis.Connection.read_response
    current = _CommitUnderWay()

    def fires(failure):
        """Only a step that has something to publish can fail."""
        return current.has_output and failpoints.claim(f"{failure} {current.stage}")

    def crash_if_armed(step):
        if fires(f"crash-{step}"):
            os.kill(os.getpid(), signal.SIGKILL)

    def patched_commit_steps(kafka, results):
        current.stage = results[0].lease.stage
        try:
            commit_steps(kafka, results)
        finally:
            current.stage = None
            current.has_output = False

    def patched_commit(self, progress, writes, outbox):
        if outbox and current.stage:
            current.has_output = True
        crash_if_armed(step=1)
        if fires("exception"):
            raise ZeroDivisionError("injected")
        current.loses_next_reply = fires("lose-commit")
        is_frozen = fires("freeze")
        if is_frozen:
            signal.raise_signal(signal.SIGSTOP)
        try:
            lease_commit(self, progress, writes, outbox)
        finally:
            # If it rejoined its group at once, it would mend any harm that it has done.
            if is_frozen:
                signal.raise_signal(signal.SIGSTOP)
        crash_if_armed(step=2)

    def patched_acknowledge(self):
        crash_if_armed(step=3)
        current.loses_next_reply = fires("lose-acknowledgement")
        lease_acknowledge(self)
        crash_if_armed(step=4)

    def patched_read_response(self, *arguments, **options):
        response = read_response(self, *arguments, **options)
        if current.loses_next_reply:
            current.loses_next_reply = False
            self.disconnect()
            raise redis.ConnectionError("Redis ran the command, and its reply was lost")
        return response

    commit.commit_steps = patched_commit_steps
    Lease.commit = patched_commit
    Lease.acknowledge = patched_acknowledge
    redis.Connection.read_response = patched_read_response
