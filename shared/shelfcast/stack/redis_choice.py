"""Chooses the Redis or Valkey that opens a folder, and never one that cannot read it.

The system's server is taken if it will do, and conda-forge's Valkey otherwise. A note in the folder
names the last server that opened it.
"""

import os
import shutil
from pathlib import Path
from typing import Literal

import msgspec
from rich.progress import Progress

from shelfcast.errors import ShelfcastError
from shelfcast.private_files import open_private
from shelfcast.stack import conda_forge
from shelfcast.stack.program_version import stated_version

NOTE_FILE = "server.json"
FORMAT = 1  # of the note

OLDEST = (7, 0)
_LAST_COMMON_VERSION = (7, 2)  # Valkey began as a copy of this Redis, and their files differ since


class ServerRelease(msgspec.Struct, frozen=True):
    """Redis or Valkey, with its major and minor version. A patch never changes a file's format."""

    name: Literal["Redis", "Valkey"]
    version: tuple[int, int]

    def __str__(self) -> str:
        return f"{self.name} {self.version[0]}.{self.version[1]}"

    def reads(self, writer: "ServerRelease | None") -> bool:
        """Whether it can run Shelfcast on the files of `writer`, or on a new folder."""
        if writer is None:
            return self.version >= OLDEST
        if self.name == writer.name:
            return self.version >= writer.version
        return self.name == "Valkey" and writer.version <= _LAST_COMMON_VERSION


_FIRST_RELEASES_SERVER = ServerRelease("Valkey", (9, 1))  # it left no note


def choose(home: Path, progress: Progress | None = None) -> Path:
    """Returns the server to run in the folder `home`, and notes there which one it is."""
    writer = _last_writer(home)
    for name in ("valkey-server", "redis-server"):
        if found := shutil.which(name):
            # Not resolved: Debian's is a link to a program that acts by the name it is called by.
            program = Path(found).absolute()
            release = _release_of(program)
            if release and release.reads(writer):
                break
    else:
        program, release = _from_conda_forge(home, writer, progress)
    _write_note(home, release)
    return program


def _from_conda_forge(
    home: Path, writer: ServerRelease | None, progress: Progress | None
) -> tuple[Path, ServerRelease]:
    major, minor = conda_forge.VALKEY.version.split(".")
    release = ServerRelease("Valkey", (int(major), int(minor)))
    if not release.reads(writer):
        raise ShelfcastError(
            f"{home} was written by {writer}, which neither a server on the PATH nor {release} "
            f"can read. Install {writer} or later. Nothing was changed."
        )
    if writer:
        advice = f"Or install {writer} or later, which wrote {home}."
    else:
        advice = f"Or install Valkey, or Redis {OLDEST[0]} or later, or set SHELFCAST_REDIS."
    try:
        fetched = conda_forge.install(conda_forge.VALKEY, progress)
    except ShelfcastError as error:
        raise ShelfcastError(f"{error} {advice}") from None
    if _release_of(fetched) != release:
        raise ShelfcastError(
            f"{fetched} does not run. Delete {fetched.parents[1]} to fetch it again. {advice}"
        )
    return fetched, release


def _release_of(program: Path) -> ServerRelease | None:
    # Valkey 7.2 gives no name.
    stated = stated_version(program, "--version", r"^(Redis s|Valkey s|S)erver v=(\d+)\.(\d+)")
    if stated is None:
        return None
    version = int(stated[2]), int(stated[3])
    return ServerRelease("Redis" if stated[1].startswith("Redis") else "Valkey", version)


def _last_writer(home: Path) -> ServerRelease | None:
    """None if the folder holds no data."""
    if not any(home.glob("appendonlydir/*")):
        return None
    path = home / NOTE_FILE
    if not path.exists():
        return _FIRST_RELEASES_SERVER
    try:
        note = msgspec.json.decode(path.read_bytes())
        if note["format"] > FORMAT:
            raise ShelfcastError(
                f"{path} has format {note['format']}, and this release reads up to {FORMAT}. "
                "Upgrade Shelfcast; nothing was changed."
            )
        return msgspec.convert(note, ServerRelease)
    except (msgspec.DecodeError, KeyError, TypeError):
        raise ShelfcastError(
            f"{path} is damaged. It names the server that wrote this folder. "
            f"Delete it to open the folder with {_FIRST_RELEASES_SERVER} or later."
        ) from None


def _write_note(home: Path, release: ServerRelease) -> None:
    """The note is on disk before the server writes anything."""
    draft = home / f".{NOTE_FILE}"
    with open_private(draft) as file:
        file.write(msgspec.json.encode({"format": FORMAT} | msgspec.structs.asdict(release)))
        file.flush()
        os.fsync(file.fileno())
    draft.replace(home / NOTE_FILE)
