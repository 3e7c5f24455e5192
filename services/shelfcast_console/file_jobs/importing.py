"""The job that loads a file into the running services, as `shelfcast import` does."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from shelfcast.errors import ShelfcastError
from shelfcast.history.importing import HistoryImport
from shelfcast.history.stack_driver import StackDriver
from shelfcast.runtime.redis.expiring_lock import ExpiringLock
from shelfcast.runtime.redis.refusals import REDIS_FAILURES
from shelfcast.runtime.server_clients import ServerClients
from shelfcast_console.file_jobs.job import Job, report
from shelfcast_console.file_jobs.messages import ImportResult, JobProgress

_HELD_FOR = 15  # seconds after which the lock of a job that died is free
_RENEWAL_INTERVAL = 1.0  # seconds


def run(job: Job) -> ImportResult:
    history = job.load_history().history
    periods = history.last_with_facts - history.first + 1

    def on_period(period: int) -> None:
        if (sent := period - history.first + 1) < periods:
            report(JobProgress(step="Sending the sales", share=sent / periods))
        else:
            report(JobProgress(step="Learning from the sales, and working out the orders"))

    with import_lock(ServerClients(job.settings)), _UninterruptedDriver(job) as driver:
        report(JobProgress(step="Sending the sales", share=0))
        counts = HistoryImport(driver, history).run(on_period)
    rows = counts.rows
    summary = list(counts.summary(job.settings))
    return ImportResult(
        new=rows["new"], changed=rows["changed"], unchanged=rows["unchanged"], summary=summary
    )


class _UninterruptedDriver(StackDriver):
    """Never leaves sales without their closes, which say that they are history.

    The wall clock would end each of those periods instead, and have orders worked out for it.
    """

    def __init__(self, job: Job) -> None:
        super().__init__(job.settings)
        self._job = job

    def send_queued(self) -> None:
        with self._job.uninterrupted:
            super().send_queued()


@contextmanager
def import_lock(servers: ServerClients) -> Iterator[None]:
    """Waits until no console has another import running.

    An import sends the difference from what has been counted, so two at once would both send it.
    """
    lock = ExpiringLock(servers.redis_client, "import", _HELD_FOR)
    while not servers.retrying(lock.hold):
        report(JobProgress(step="Waiting for another import to end"))
        time.sleep(_RENEWAL_INTERVAL)
    done = threading.Event()
    renewing = threading.Thread(target=_keep_until, args=[lock, done], daemon=True)
    renewing.start()
    try:
        yield
    finally:
        done.set()
        renewing.join()


def _keep_until(lock: ExpiringLock, done: threading.Event) -> None:
    """While Redis is away, no other job can take the lock either."""
    while not done.wait(_RENEWAL_INTERVAL):
        with suppress(ShelfcastError, *REDIS_FAILURES):
            lock.hold()
    with suppress(ShelfcastError, *REDIS_FAILURES):
        lock.release()
