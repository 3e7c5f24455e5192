"""Starts a job's process, and follows what it reports."""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, Generic, Literal, TypeVar, cast

from pydantic import TypeAdapter, ValidationError

from shelfcast.settings import Settings
from shelfcast.stack.services import ONE_THREAD
from shelfcast_console.file_jobs.messages import JobFailure, JobMessage, JobProgress, JobRequest
from shelfcast_console.web.bodies import AnswerBody

Result = TypeVar("Result")

_COMMAND = (sys.executable, "-P", "-m", "shelfcast_console.file_jobs")
_REQUEST = TypeAdapter(JobRequest)
_MESSAGE = TypeAdapter[JobMessage](JobMessage)


class JobStatus(AnswerBody, Generic[Result]):
    """How far a job is. It ends with a `result`, or with the `error` that says why it has none."""

    state: Literal["running", "done", "failed"]
    progress: JobProgress | None = None
    result: Result | None = None
    error: str | None = None


class JobProcess(Generic[Result]):
    """One job, which starts when this is made. A thread keeps its `status` current.

    The child's standard input stays open for as long as the console lives. The kernel closes it
    even after `kill -9`, and the child then ends.
    """

    def __init__(self, request: JobRequest, settings: Settings) -> None:
        self.status: JobStatus[Result] = JobStatus(
            state="running", progress=JobProgress(step="Starting")
        )
        self._kind = request.kind
        self._was_stopped = False
        self._child = subprocess.Popen(
            _COMMAND,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=[request.descriptor],
            env=os.environ | settings.environment() | ONE_THREAD,
        )
        self._input = cast(IO[bytes], self._child.stdin)
        self._input.write(_REQUEST.dump_json(request) + b"\n")
        self._input.flush()
        self._follower = threading.Thread(target=self._follow, daemon=True)
        self._follower.start()

    @property
    def is_running(self) -> bool:
        return self.status.state == "running"

    def stop(self) -> None:
        """An import first sends the rest of its batch. Any other job has ended on return."""
        self._was_stopped = True
        if self._kind == "import":
            self._input.close()
        else:
            self._child.kill()
            self._follower.join()

    def _follow(self) -> None:
        # A line that cannot be decoded is the last one of a child that was killed as it wrote.
        with suppress(ValidationError), self._child as child:
            for line in child.stdout or ():
                self.status = self._status_from(_MESSAGE.validate_json(line))
        if self.is_running:
            self.status = JobStatus(state="failed", error=self._cause_of_death())

    def _status_from(self, message: JobMessage) -> JobStatus[Result]:
        match message:
            case JobProgress():
                return JobStatus(state="running", progress=message)
            case JobFailure():
                return JobStatus(state="failed", error=message.cause)
        return JobStatus(state="done", result=cast(Result, message))

    def _cause_of_death(self) -> str:
        if self._was_stopped:
            return "It was stopped before it had finished."
        if self._child.returncode < 0:
            return "Its process was killed before it had finished, perhaps for want of memory."
        return "Its process failed before it had finished. The console's log says why."
