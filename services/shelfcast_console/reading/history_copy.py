"""Keeps a copy of the refitter's history files, for a console that does not share its disk."""

import os
import shutil
import threading
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from pathlib import Path
from urllib.parse import urlsplit

import msgspec
import structlog

from shelfcast.errors import ShelfcastError
from shelfcast.history.archive import Archive, index_path
from shelfcast.history.archive_listing import ROUTE, ArchiveListing, FileVersion, authorization
from shelfcast.private_files import make_private_folder, open_private
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.scheduling import timing
from shelfcast.settings import Settings

_TIMEOUT = 30  # seconds of silence, which a refit may cause


class HistoryCopy:
    """Fetches the files that are new, and then replaces the index, so the copy is always whole.

    While the refitter is away the copy stays as it was, as its own files would. The copy has a
    folder of its own, so that it never touches the files of a refitter on the same disk. Open it
    with `Archive(copy.settings)`, after `check`.
    """

    def __init__(self, settings: Settings, refitter_url: str) -> None:
        self.settings = settings.changed(data_dir=settings.data_dir / "console")
        self._url = urlsplit(refitter_url)
        self._index_path = index_path(self.settings)
        self._folder = self._index_path.parent
        self._listing_tag = ""  # of the last listing that was copied whole
        self._failure: str | None = None

    def check(self) -> None:
        """Raises until there is a first copy, since a page would show no history as no sales."""
        if not self._index_path.exists():
            cause = self._failure or "the history files are still being copied. Try again."
            raise Unreachable(cause)

    def update_periodically(self, stopping: threading.Event) -> None:
        """Runs on a thread of its own. It logs each new cause of failure once."""
        while not stopping.is_set():
            earlier = self._failure
            self.update()
            if self._failure and self._failure != earlier:
                structlog.get_logger().warning(self._failure)
            stopping.wait(timing.ARCHIVE_SAVE_INTERVAL)

    def update(self) -> None:
        """One round of copying. The next round keeps the files that a failed one has fetched."""
        try:
            self._copy_changes()
            self._failure = None
        except (OSError, HTTPException, msgspec.DecodeError, ShelfcastError) as error:
            self._failure = (
                f"cannot copy the history files from the refitter at {self._url.netloc}: {error}"
            )

    def _copy_changes(self) -> None:
        known_tag = self._listing_tag if self._index_path.exists() else ""
        with self._get("", known_tag) as response:
            if response.status == HTTPStatus.NOT_MODIFIED:
                return
            listing = msgspec.json.decode(response.read(), type=ArchiveListing)
            tag = response.headers.get("ETag", "")
        make_private_folder(self._folder)
        # What the present index lists stays for another round, so that requests can finish.
        in_use = [file.name for file in Archive(self.settings).index.files]
        self._delete_all_but({*listing.files, *in_use})
        for name, version in listing.files.items():
            path = self._index_path.with_name(name)
            with suppress(FileNotFoundError):
                if FileVersion.of(path) == version:
                    continue
            self._fetch(path, version)
        with self._replacing(self._index_path) as draft, open_private(draft) as file:
            file.write(listing.index.encode())
        self._listing_tag = tag

    def _delete_all_but(self, names: Collection[str]) -> None:
        for path in self._folder.glob("*.parquet"):
            if path.name not in names:
                path.unlink()

    def _fetch(self, path: Path, version: FileVersion) -> None:
        with self._get(path.name) as response, self._replacing(path) as draft:
            with open_private(draft) as file:
                shutil.copyfileobj(response, file)
            if draft.stat().st_size != version.size:
                raise Unreachable(f"{path.name} did not arrive whole")
            os.utime(draft, (version.written_at, version.written_at))

    @contextmanager
    def _replacing(self, path: Path) -> Iterator[Path]:
        """Yields a draft, which takes the place of `path` if the block succeeds."""
        draft = self._folder / "draft"
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(path)

    @contextmanager
    def _get(self, name: str, known_tag: str = "") -> Iterator[HTTPResponse]:
        token = self.settings.history_token
        if not token:
            raise ShelfcastError("give the console and the refitter a SHELFCAST_HISTORY_TOKEN.")
        headers = {"Authorization": authorization(token), "If-None-Match": known_tag}
        # Not urllib, which would pass the token to the environment's proxy, or along a redirect.
        connect = HTTPSConnection if self._url.scheme == "https" else HTTPConnection
        with closing(connect(self._url.netloc, timeout=_TIMEOUT)) as connection:
            connection.request("GET", ROUTE + name, headers=headers)
            with connection.getresponse() as response:
                if response.status == HTTPStatus.FORBIDDEN:
                    raise ShelfcastError("give it the same SHELFCAST_HISTORY_TOKEN as the console.")
                if response.status not in (HTTPStatus.OK, HTTPStatus.NOT_MODIFIED):
                    raise Unreachable(f"it answers {response.status} for {ROUTE}{name}")
                yield response
