"""Fetches files that a lock file pins, once, into a per-user cache."""

import hashlib
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import urlopen

from filelock import FileLock
from rich.progress import Progress

from shelfcast.errors import ShelfcastError

PAUSES = (0.0, 0.5, 2.0, 5.0)  # seconds before each attempt at a download

_WORTH_RETRYING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)  # as is any 5xx


@dataclass(frozen=True)
class Repository:
    """A public host of packages, and the variable with which a user names a mirror of it."""

    name: str
    usual_url: str
    variable: str

    def url(self) -> str:
        url = os.environ.get(self.variable) or self.usual_url
        parts = urlsplit(url)
        if parts.scheme not in ("https", "http", "file") or "@" in parts.netloc:
            raise ShelfcastError(
                f"{self.variable} must be an https://, http:// or file:// address "
                f"with no user name or password, such as {self.usual_url}."
            )
        return url.rstrip("/")

    @property
    def advice(self) -> str:
        return f"Check the network, or set {self.variable} to a mirror of {self.name}."


@dataclass(frozen=True)
class PinnedFile:
    """One file of a repository, and what its content must be."""

    path: str  # within the repository
    size: int  # bytes
    sha256: str

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    def matches(self, path: Path) -> bool:
        """Whether the file at `path` is there, and is this one to the byte."""
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == self.sha256


@contextmanager
def cache_folder(name: str, program: str) -> Iterator[Path]:
    """Names a folder in the user's cache, and explains any failure to use it for `program`."""
    if stated := os.environ.get("SHELFCAST_CACHE_DIR"):
        cache = Path(stated).expanduser().resolve()
    else:
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").resolve()
        cache /= "shelfcast"
    try:
        yield cache / name
    except OSError as error:
        raise ShelfcastError(
            f"{cache / name}: cannot keep {program} here: {error.strerror or error}. "
            "Set SHELFCAST_CACHE_DIR to a directory that you can write to."
        ) from None


def fetch_missing(
    paths: Mapping[PinnedFile, Path],
    repository: Repository,
    lock: FileLock,
    program: str,
    progress: Progress,
) -> None:
    """Downloads each file of `program` that is missing from its path, or is damaged.

    If all are there, it writes nothing, so a cache may be read-only.
    """
    missing = {file: path for file, path in paths.items() if not file.matches(path)}
    if not missing:
        return
    task = progress.add_task(f"Fetching {program}", total=sum(file.size for file in missing))
    done = 0

    def show(received: int) -> None:
        progress.update(task, completed=done + received)

    try:
        for file, path in missing.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with lock:
                if not file.matches(path):  # another start may have fetched it meanwhile
                    _store(_download(file, repository, program, show), path)
            show(file.size)
            done += file.size
    finally:
        progress.remove_task(task)


def _download(
    file: PinnedFile, repository: Repository, program: str, show: Callable[[int], None]
) -> bytearray:
    url = f"{repository.url()}/{file.path}"
    for pause in PAUSES:
        time.sleep(pause)
        try:
            content = _read(url, file.size, show)
        except HTTPError as error:
            cause = f"HTTP {error.code}"
            if error.code < 500 and error.code not in _WORTH_RETRYING:
                break
        except (OSError, HTTPException) as error:
            cause = str(getattr(error, "reason", error))
        else:
            if hashlib.sha256(content).hexdigest() == file.sha256:
                return content
            cause = "it was cut short" if len(content) < file.size else "its SHA-256 is wrong"
    raise ShelfcastError(
        f"{url}: cannot fetch this part of {program}: {cause}. {repository.advice}"
    )


def _read(url: str, size: int, show: Callable[[int], None]) -> bytearray:
    content = bytearray()
    with urlopen(url, timeout=30) as response:
        while len(content) <= size and (chunk := response.read(1 << 16)):
            content += chunk
            show(len(content))
    return content


def _store(content: bytearray, path: Path) -> None:
    """A file appears whole or not at all: a running Kafka may be reading the cache."""
    partial = path.with_suffix(".part")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
