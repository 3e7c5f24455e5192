"""Fetches Kafka's jars, which `kafka.lock` pins, once into a per-user cache."""

import hashlib
import os
import time
from collections.abc import Callable, Sequence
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

LOCK_FILE = Path(__file__).with_name("kafka.lock")
MAVEN_CENTRAL = "https://repo.maven.apache.org/maven2"
PAUSES = (0.0, 0.5, 2.0, 5.0)  # seconds before each attempt at a download

_WORTH_RETRYING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)  # as is any 5xx


@dataclass(frozen=True)
class Jar:
    """One file of Kafka or of a library that it needs, as a line of `kafka.lock` pins it."""

    coordinates: str  # group:name:version
    size: int  # bytes
    sha256: str

    @property
    def file_name(self) -> str:
        _, name, version = self.coordinates.split(":")
        return f"{name}-{version}.jar"

    def url(self, repository: str) -> str:
        group, name, version = self.coordinates.split(":")
        return f"{repository}/{group.replace('.', '/')}/{name}/{version}/{self.file_name}"

    def matches(self, path: Path) -> bool:
        """Whether the file at `path` is there, and is this jar to the byte."""
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == self.sha256


def locked_jars() -> list[Jar]:
    rows = (line.split() for line in LOCK_FILE.read_text().splitlines() if not line.startswith("#"))
    return [Jar(coordinates, int(size), sha256) for sha256, size, coordinates in rows]


def fetch(jars: Sequence[Jar], progress: Progress) -> list[Path]:
    """Returns the jars' paths in the cache, after downloading any that is missing or damaged."""
    cache = _cache_directory() / "jars"
    paths = {jar: cache / jar.file_name for jar in jars}
    try:
        if missing := {jar: path for jar, path in paths.items() if not jar.matches(path)}:
            cache.mkdir(parents=True, exist_ok=True)
            _download_all(missing, FileLock(cache.with_suffix(".lock")), progress)
    except OSError as error:
        raise ShelfcastError(
            f"{cache}: cannot keep Kafka's jars here: {error.strerror}. "
            "Set SHELFCAST_CACHE_DIR to a directory that you can write to."
        ) from None
    return list(paths.values())


def _download_all(missing: dict[Jar, Path], lock: FileLock, progress: Progress) -> None:
    repository = _repository()
    task = progress.add_task("Fetching Kafka", total=sum(jar.size for jar in missing))
    done = 0

    def show(received: int) -> None:
        progress.update(task, completed=done + received)

    try:
        for jar, path in missing.items():
            with lock:
                if not jar.matches(path):  # another start may have fetched it meanwhile
                    _download(jar, jar.url(repository), path, show)
            show(jar.size)
            done += jar.size
    finally:
        progress.remove_task(task)


def _download(jar: Jar, url: str, path: Path, show: Callable[[int], None]) -> None:
    for pause in PAUSES:
        time.sleep(pause)
        try:
            content = _read(url, jar.size, show)
        except HTTPError as error:
            cause = f"HTTP {error.code}"
            if error.code < 500 and error.code not in _WORTH_RETRYING:
                break
        except (OSError, HTTPException) as error:
            cause = str(getattr(error, "reason", error))
        else:
            if hashlib.sha256(content).hexdigest() == jar.sha256:
                _store(content, path)
                return
            cause = "it was cut short" if len(content) < jar.size else "its SHA-256 is wrong"
    raise ShelfcastError(
        f"{url}: cannot fetch this part of Kafka: {cause}. "
        "Check the network, or set SHELFCAST_MAVEN_REPOSITORY to a mirror of Maven Central."
    )


def _read(url: str, size: int, show: Callable[[int], None]) -> bytearray:
    content = bytearray()
    with urlopen(url, timeout=30) as response:
        while len(content) <= size and (chunk := response.read(1 << 16)):
            content += chunk
            show(len(content))
    return content


def _store(content: bytearray, path: Path) -> None:
    """A jar appears whole or not at all: a running Kafka may be reading the cache."""
    partial = path.with_suffix(".part")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _cache_directory() -> Path:
    if stated := os.environ.get("SHELFCAST_CACHE_DIR"):
        return Path(stated).expanduser().resolve()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").resolve() / "shelfcast"


def _repository() -> str:
    url = os.environ.get("SHELFCAST_MAVEN_REPOSITORY") or MAVEN_CENTRAL
    parts = urlsplit(url)
    if parts.scheme not in ("https", "http", "file") or "@" in parts.netloc:
        raise ShelfcastError(
            "SHELFCAST_MAVEN_REPOSITORY must be an https://, http:// or file:// address "
            f"with no user name or password, such as {MAVEN_CENTRAL}."
        )
    return url.rstrip("/")
