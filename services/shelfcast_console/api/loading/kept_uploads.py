"""Keeps the uploaded files for a while, each with its jobs."""

import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, Any

from shelfcast.settings import Settings
from shelfcast_console.file_jobs.job_process import JobProcess
from shelfcast_console.file_jobs.messages import (
    BacktestChoices,
    JobKind,
    JobRequest,
    ReadingChoices,
)
from shelfcast_console.web.refusals import Refusal

KEPT_HOURS = 12
MOST_KEPT = 8
MOST_JOBS = 3  # that run at once
_MOST_ARRIVING = 4
_UNPACKS_TO = 4  # times the limit on an upload


@dataclass
class KeptUpload:
    """One file, what its owner has said about it, and its latest job of each kind."""

    owner: str
    name: str
    file: IO[bytes]  # it has no name on disk, so it is gone once closed, however the console ends
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    choices: ReadingChoices = field(default_factory=ReadingChoices)
    backtest_choices: BacktestChoices = field(default_factory=BacktestChoices)
    jobs: dict[JobKind, JobProcess[Any]] = field(default_factory=dict)

    @property
    def running(self) -> JobKind | None:
        return next((kind for kind, job in self.jobs.items() if job.is_running), None)

    def stop(self) -> None:
        for job in self.jobs.values():
            job.stop()


class KeptUploads:
    """The uploads of one console process, within bounds on their number, age and jobs.

    Requests share it from their threads, and use an upload only inside an `opened` block.
    """

    def __init__(self, settings: Settings, most_bytes: int) -> None:
        self.most_bytes = most_bytes
        self.most_unpacked = most_bytes * _UNPACKS_TO
        self._settings = settings
        self._uploads: dict[str, KeptUpload] = {}  # by id, the oldest first
        self._expiries: dict[str, threading.Timer] = {}
        self._lock = threading.RLock()
        self._arriving = threading.Semaphore(_MOST_ARRIVING)

    @contextmanager
    def arriving(self) -> Iterator[None]:
        """Receive a file inside this block. It bounds the disk that unfinished uploads take."""
        if not self._arriving.acquire(blocking=False):
            raise Refusal(429, "the console is receiving other files. Try again in a moment.")
        try:
            yield
        finally:
            self._arriving.release()

    def add(self, upload: KeptUpload) -> None:
        """Starts to read it. If too many are then kept, the oldest that is idle goes."""
        with self._lock:
            self.start(upload, "reading")
            self._uploads[upload.id] = upload
            expiry = threading.Timer(KEPT_HOURS * 3600, self.discard, [upload.id])
            expiry.daemon = True
            expiry.start()
            self._expiries[upload.id] = expiry
            if len(self._uploads) > MOST_KEPT:
                self.discard(next(each.id for each in self._uploads.values() if not each.running))

    def discard(self, upload_id: str) -> None:
        with self._lock:
            if upload := self._uploads.pop(upload_id, None):
                self._expiries.pop(upload_id).cancel()
                upload.stop()
                upload.file.close()

    def names_of(self, owner: str) -> dict[str, str]:
        """By id, the latest first."""
        with self._lock:
            latest_first = reversed(self._uploads.values())
            return {each.id: each.name for each in latest_first if each.owner == owner}

    @contextmanager
    def opened(self, upload_id: str, owner: str) -> Iterator[KeptUpload]:
        with self._lock:
            upload = self._uploads.get(upload_id)
            if upload is None or upload.owner != owner:
                raise Refusal(
                    404,
                    "the console no longer has this file: it has expired, or the console has "
                    "restarted. If its import was cut short, load it again. Its rows count once.",
                )
            yield upload

    def check_idle(self, upload: KeptUpload) -> None:
        """Refuses a further job, if the file has one or the console has enough."""
        if upload.running:
            raise Refusal(409, f"the file's {upload.running} is running. Wait for it, or stop it.")
        if sum(bool(each.running) for each in self._uploads.values()) >= MOST_JOBS:
            raise Refusal(429, "the console is working on other files. Try again in a moment.")

    def start(self, upload: KeptUpload, kind: JobKind) -> None:
        self.check_idle(upload)
        request = JobRequest(
            kind=kind,
            descriptor=upload.file.fileno(),
            name=upload.name,
            most_unpacked=self.most_unpacked,
            choices=upload.choices,
            backtest=upload.backtest_choices,
        )
        upload.jobs[kind] = JobProcess(request, self._settings)
