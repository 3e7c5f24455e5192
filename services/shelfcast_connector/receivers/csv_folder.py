"""Writes each message as a CSV file, into a folder that a depot's program watches."""

import asyncio
import csv
import io
import os
import re
from contextlib import suppress
from pathlib import Path

from shelfcast.connector_settings import MessageType
from shelfcast.spreadsheets import spreadsheet_safe
from shelfcast_connector.receivers.destination import NotDelivered
from shelfcast_connector.receivers.whole_messages import WholeMessage

# Programs read these by position too, so a new column goes at the end.
COLUMNS: dict[MessageType, tuple[str, ...]] = {
    "order": ("depot", "period", "revision", "sale_point", "sku", "quantity"),
    "manifest": ("depot", "period", "revision", "region", "city", "sku", "quantity"),
    "purchase-order": ("depot", "period", "revision", "supplier", "due", "sku", "quantity"),
    "exception": (
        *("depot", "period", "revision", "sale_point", "sku"),
        *("id", "kind", "status", "cause", "units"),
    ),
}

_LONGEST_SUBJECT = 40  # characters, of up to four bytes each
_ID_SHOWN = 8  # characters
_READ_AND_WRITE = 0o666


class CsvFolder:
    """A `Destination` in which a file appears whole, or not at all.

    It never creates the folder: a share that is not mounted must look missing, and not empty.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    async def deliver(self, message: WholeMessage) -> None:
        try:
            await asyncio.to_thread(_write, self._folder / file_name(message), as_csv(message))
        except OSError as error:
            raise NotDelivered(f"cannot be written to: {error.strerror}") from None


def file_name(message: WholeMessage) -> str:
    """The end of the id tells apart two subjects that a file's name would spell alike."""
    heading = message.heading
    subject = re.sub(r"[\W_]+", "-", heading.subject)[:_LONGEST_SUBJECT]
    short_id = message.id[-_ID_SHOWN:]
    return f"{heading.type}_{heading.period}_{subject}_{heading.revision}_{short_id}.csv"


def as_csv(message: WholeMessage) -> bytes:
    heading = message.heading
    columns = COLUMNS[heading.type]
    of_every_row = message.data | {"depot": heading.depot, "revision": heading.revision}
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    for line in message.data.get("lines", [{}]):
        row = of_every_row | line
        writer.writerow(spreadsheet_safe(row.get(column)) for column in columns)
    return text.getvalue().encode()


def _write(path: Path, content: bytes) -> None:
    """Returns once the file is on the disk. Whoever may read the folder may read the file."""
    draft = path.with_name(f".{path.stem}.tmp")
    mode = path.parent.stat().st_mode & _READ_AND_WRITE
    draft.unlink(missing_ok=True)  # left by a crash
    with draft.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
        with suppress(OSError):  # a Windows share has no modes
            os.fchmod(file.fileno(), mode)
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
