"""What every job has: its file, the user's choices, and a way to report."""

import os
import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from shelfcast.files import Spelling
from shelfcast.settings import Settings
from shelfcast_console.file_jobs.flag_advice import without_flags
from shelfcast_console.file_jobs.messages import JobMessage, JobProgress, JobRequest

if TYPE_CHECKING:
    from shelfcast.engine.catalog import Catalog
    from shelfcast.history.loading import LoadedHistory
    from shelfcast.runtime.stages.state_reader import StateReader


@dataclass(frozen=True)
class Job:
    """A request, as the child sees it. Heavy imports wait, so that a refusal is quick."""

    request: JobRequest
    settings: Settings
    # The process does not end with the console, or at a stop, while this is held.
    uninterrupted: threading.Lock = field(default_factory=threading.Lock)

    @property
    def spelling(self) -> Spelling:
        choices = self.request.choices.model_dump()
        return Spelling(**choices, timezone=self.settings.timezone)

    def rewound_file(self) -> Path:
        """Ask for it before each reading: on macOS, all who open this path share one position."""
        os.lseek(self.request.descriptor, 0, os.SEEK_SET)
        return Path(self._path)

    def load_history(self) -> "LoadedHistory":
        """The file in the periods of the running services."""
        report(JobProgress(step="Reading the file"))
        from shelfcast.history.loading import load_history

        file = self.rewound_file()
        return load_history(file, self.spelling, self.settings, calendar_is_fixed=True)

    def running_state(self) -> tuple["StateReader", "Catalog"]:
        from shelfcast.runtime.server_clients import ServerClients
        from shelfcast.runtime.stages.state_reader import StateReader

        servers = ServerClients(self.settings)
        state_reader = StateReader(servers.kafka, servers.redis_client)
        return state_reader, servers.retrying(state_reader.catalog_replica).catalog

    def for_the_page(self, text: str) -> str:
        """One of the library's errors or notes, with the user's name for the file and no flags."""
        return without_flags(text).replace(self._path, self.request.name, 1)

    @property
    def _path(self) -> str:
        return f"/dev/fd/{self.request.descriptor}"


def report(message: JobMessage) -> None:
    sys.stdout.buffer.write(message.model_dump_json().encode() + b"\n")
    sys.stdout.buffer.flush()
