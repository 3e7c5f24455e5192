"""A job's process. It takes a request on standard input, and reports on standard output."""

import os
import signal
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from pydantic import TypeAdapter

from shelfcast.errors import ShelfcastError
from shelfcast.files import limits
from shelfcast.settings import Settings
from shelfcast_console.file_jobs.job import Job, report
from shelfcast_console.file_jobs.messages import JobFailure, JobRequest

# Each has a `run`. Only the one that is needed is imported, since that takes seconds.
_MODULES = {"reading": "reading", "import": "importing", "backtest": "backtesting"}
_LONGEST_DELAY = 30  # seconds by which a job may put its end off


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C at the console leaves no traceback
    request = TypeAdapter(JobRequest).validate_json(sys.stdin.buffer.readline())
    job = Job(request, Settings.load())
    threading.Thread(target=_end_with_input, args=[job], daemon=True).start()
    with suppress(OSError):  # if Linux runs out of memory, it is to kill this and not the console
        Path("/proc/self/oom_score_adj").write_text("1000")
    limits.lower_to(request.most_unpacked)
    try:
        report(import_module(f"{__package__}.{_MODULES[request.kind]}").run(job))
    except ShelfcastError as error:
        report(JobFailure(cause=job.for_the_page(str(error))))


def _end_with_input(job: Job) -> None:
    os.read(sys.stdin.fileno(), 1)  # nothing more is written, so this waits for the pipe to close
    job.uninterrupted.acquire(timeout=_LONGEST_DELAY)
    os._exit(1)


if __name__ == "__main__":
    main()
