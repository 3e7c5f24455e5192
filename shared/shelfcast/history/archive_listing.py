"""What the refitter tells a console that keeps its own copy of the history files."""

import hashlib
from pathlib import Path
from typing import Self

from msgspec import Struct

ROUTE = "/history/"  # gives the listing, or with a file's name after it, that file


class FileVersion(Struct, frozen=True):
    """Tells two files of one name apart. Names are used again if the archive is made anew."""

    size: int
    written_at: int  # in whole seconds, which every file system keeps

    @classmethod
    def of(cls, path: Path) -> Self:
        status = path.stat()
        return cls(status.st_size, int(status.st_mtime))


class ArchiveListing(Struct):
    """The text of `index.json`, and the version of each file that it lists."""

    index: str
    files: dict[str, FileVersion]


def authorization(token: str) -> str:
    """The `Authorization` header for a token, which may hold characters that a header cannot."""
    return f"Bearer {hashlib.sha256(token.encode()).hexdigest()}"
