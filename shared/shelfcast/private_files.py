"""Keeps what Shelfcast stores from the machine's other users.

It is for the stack's folder and the services' data. A result file that a user asks for is not
written through here, and follows their umask.
"""

import errno
import os
import stat
from pathlib import Path
from typing import BinaryIO, Literal

UMASK = 0o077  # no access for the group or for others

# A file may go while it is looked at, belong to another user, or lie on a disk that has no modes.
_NOT_OURS_TO_CHANGE = (errno.ENOENT, errno.EPERM, errno.ENOTSUP, errno.EROFS)


def make_private_folder(folder: Path) -> None:
    """Creates the folder if it is missing, and takes other users' access to it away."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    restrict(folder)


def open_private(path: Path, mode: Literal["wb", "ab"] = "wb") -> BinaryIO:
    """Opens a file for writing. If that creates it, no other user can ever read it."""
    return open(path, mode, opener=lambda name, flags: os.open(name, flags, 0o600))


def restrict(path: Path) -> None:
    """Takes other users' access to one file or folder away, if it is there."""
    try:
        mode = stat.S_IMODE(path.stat().st_mode)
        if mode & UMASK:
            path.chmod(mode & ~UMASK)
    except OSError as error:
        if error.errno not in _NOT_OURS_TO_CHANGE:
            raise


def restrict_tree(folder: Path) -> None:
    """Restricts a folder and all that is in it. It follows no link that it finds inside."""
    restrict(folder)
    for parent, folders, files in os.walk(folder):
        for name in folders + files:
            if not (path := Path(parent, name)).is_symlink():
                restrict(path)
