"""Chooses the Java that runs Kafka: the system's if it is new enough, or else conda-forge's."""

import os
import shutil
from pathlib import Path

from rich.progress import Progress

from shelfcast.errors import ShelfcastError
from shelfcast.stack import conda_forge
from shelfcast.stack.program_version import stated_version

OLDEST = 17  # Kafka's brokers need it since 4.0


def choose(progress: Progress | None = None) -> Path:
    """Looks in JAVA_HOME, then on the PATH, and only then in the cache, which it may fill."""
    home = os.environ.get("JAVA_HOME")
    for found in (home and Path(home, "bin", "java"), shutil.which("java")):
        if found and _will_do(Path(found)):
            return Path(found).absolute()
    advice = f"Or install Java {OLDEST} or later, or run a Kafka and set SHELFCAST_KAFKA."
    try:
        fetched = conda_forge.install(conda_forge.JAVA, progress)
    except ShelfcastError as error:
        raise ShelfcastError(f"{error} {advice}") from None
    if not _will_do(fetched):
        raise ShelfcastError(
            f"{fetched} does not run. Delete {fetched.parents[1]} to fetch it again. {advice}"
        )
    return fetched


def _will_do(java: Path) -> bool:
    stated = stated_version(java, "-version", r'version "(\d+)')  # Java 8 says 1.8
    return stated is not None and int(stated[1]) >= OLDEST
