"""Fetches Kafka's jars, which `kafka.lock` pins, from Maven Central."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock
from rich.progress import Progress

from shelfcast.stack.downloads import PinnedFile, Repository, cache_folder, fetch_missing

LOCK_FILE = Path(__file__).with_name("kafka.lock")
MAVEN_CENTRAL = Repository(
    "Maven Central", "https://repo.maven.apache.org/maven2", "SHELFCAST_MAVEN_REPOSITORY"
)


@dataclass(frozen=True)
class Jar:
    """One file of Kafka or of a library that it needs, as a line of `kafka.lock` pins it."""

    coordinates: str  # group:name:version
    size: int  # bytes
    sha256: str

    @property
    def file(self) -> PinnedFile:
        group, name, version = self.coordinates.split(":")
        path = f"{group.replace('.', '/')}/{name}/{version}/{name}-{version}.jar"
        return PinnedFile(path, self.size, self.sha256)


def locked_jars() -> list[Jar]:
    rows = (line.split() for line in LOCK_FILE.read_text().splitlines() if not line.startswith("#"))
    return [Jar(coordinates, int(size), sha256) for sha256, size, coordinates in rows]


def fetch(jars: Sequence[Jar], progress: Progress) -> list[Path]:
    """Returns the jars' paths in the cache, after downloading any that is missing or damaged."""
    with cache_folder("jars", "Kafka") as cache:
        paths = {jar.file: cache / jar.file.name for jar in jars}
        fetch_missing(paths, MAVEN_CENTRAL, FileLock(cache.with_suffix(".lock")), "Kafka", progress)
    return list(paths.values())
