"""Keeps the processes' logs within a size, and quotes from them."""

import os
from pathlib import Path

from shelfcast.private_files import open_private

MOST_BYTES = 10_000_000  # of a log, before it is rotated
OLD_LOGS = 3  # kept of each, as NAME.log.1 (the newest) and so on

_QUOTED_BYTES = 16_384


def rotate_if_full(log: Path) -> None:
    """Moves a full log's content to NAME.log.1, and drops the oldest of the earlier ones.

    A running process holds its log open for appending, so the file is copied and then emptied,
    as logrotate's `copytruncate` does. A line that is written between the two is lost.
    """
    try:
        if log.stat().st_size < MOST_BYTES:
            return
    except FileNotFoundError:
        return
    for number in range(OLD_LOGS - 1, 0, -1):
        if _old(log, number).exists():
            _old(log, number).replace(_old(log, number + 1))
    with log.open("r+b") as file:
        try:
            # A log from a release that did not rotate may have any size.
            file.seek(max(0, file.seek(0, os.SEEK_END) - 2 * MOST_BYTES))
            with open_private(_old(log, 1)) as copy:
                copy.write(file.read())
                copy.write(file.read())  # what was added while the rest was written
        finally:
            file.truncate(0)  # even if the disk has no room for the copy


def log_ending(log: Path) -> str:
    """Points to a log and quotes its last line, passing over Java's frames and Rich's boxes."""
    try:
        if log.stat().st_size == 0 and _old(log, 1).exists():
            log = _old(log, 1)
        with log.open("rb") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(0, size - _QUOTED_BYTES))
            lines = file.read().decode(errors="replace").splitlines()
    except OSError as error:
        return f"Its log, {log}, cannot be read: {error.strerror}."
    texts = [line.strip(" │╰─╯") for line in lines if not line.startswith("\t")]
    said = [text for text in texts if text]
    return f"See {log}, which ends: {said[-1][:500]}" if said else f"Its log, {log}, is empty."


def _old(log: Path, number: int) -> Path:
    return log.with_name(f"{log.name}.{number}")
