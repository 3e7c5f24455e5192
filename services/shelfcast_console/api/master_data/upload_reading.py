"""Reads an uploaded table of master data with the library's reader, within the console's limits."""

import io
import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import msgspec
from msgspec import structs

from shelfcast.errors import ShelfcastError
from shelfcast.files.cells import TableOrigin
from shelfcast.files.events import EventTable, read_event_table
from shelfcast.files.spelling import Spelling
from shelfcast.files.values.words import BLANK, fold, tidy
from shelfcast.spreadsheets import without_apostrophe
from shelfcast_console.api.master_data.cells import (
    AS_DOWNLOADED,
    checksums_in,
    parse_mapping,
    unguarded,
)
from shelfcast_console.api.master_data.kinds import Kind, Values

MOST_BYTES = 20_000_000
MOST_ROWS = 50_000
_MOST_INFLATED_BYTES = 10 * MOST_BYTES  # of a workbook
_OTHER_FORMATS = (b"\x1f\x8b", b"PAR1")  # gzip and Parquet, which may inflate far beyond that
# The reader's advice names flags of the command line. This is the same advice for the page.
_ADVICE = {
    "--day-first": 'Choose the order of dates under "How the file is written".',
    "--decimal": 'Choose the decimal mark under "How the file is written".',
    "--sheet": 'Name one under "How the file is written".',
    "--encoding": "Save the file as CSV in UTF-8, or as Excel.",
    "--column": "Name the columns as a downloaded table does.",
}
_ADVICE_WITH_A_FLAG = re.compile(rf"(?<=[.?] )[A-Z][^.\"]*?({'|'.join(_ADVICE)})\b.*$")


@dataclass(frozen=True)
class UploadedRow:
    line: int
    values: Values  # for each column, with None where the cell is empty
    texts: dict[str, str]  # the cells as they are written
    checksums: dict[str, str]  # as downloaded, if it was


@dataclass(frozen=True)
class UploadedTable:
    origin: TableOrigin
    rows: list[UploadedRow]


def read_upload(kind: Kind, name: str, content: bytes, spelling: Spelling) -> UploadedTable:
    """Raises a ShelfcastError that names the file, the line and the cause."""
    _check_format(name, content)
    mappings = [field.name for field in kind.fields.values() if field.type == "mapping"]
    with TemporaryDirectory() as folder:
        path = Path(folder, "upload")
        path.write_bytes(content)
        try:
            table = read_event_table(
                path, kind.event_type, spelling, [*mappings, AS_DOWNLOADED], MOST_ROWS
            )
            rows = _rows(kind, table, mappings)
        except ShelfcastError as error:
            cause = _ADVICE_WITH_A_FLAG.sub(lambda advice: _ADVICE[advice[1]], str(error))
            raise ShelfcastError(cause.replace(str(path), name)) from None
    origin = table.origin
    named = TableOrigin(origin.name.replace(str(path), name), origin.unit, origin.notes)
    return UploadedTable(named, rows)


def _check_format(name: str, content: bytes) -> None:
    if content.startswith(_OTHER_FORMATS):
        raise ShelfcastError(f"{name}: this is neither CSV nor Excel. Save it as one of those.")
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as workbook:
        if sum(member.file_size for member in workbook.infolist()) > _MOST_INFLATED_BYTES:
            raise ShelfcastError(
                f"{name}: the workbook inflates to more than {_MOST_INFLATED_BYTES:,} bytes. "
                "Delete its other sheets, or save the table as CSV."
            )


def _rows(kind: Kind, table: EventTable, mappings: list[str]) -> list[UploadedRow]:
    names = [name for name in kind.fields if name in table.columns or name == kind.key]
    cells = {
        name: dict(zip(column.lines, column.text, strict=True))
        for name, column in table.columns.items()
    }
    parsed = {name: _mappings(kind, table, name) for name in mappings if name in table.columns}
    # These cells may hold JSON of any shape, so they are checked before anything looks inside.
    nested = {
        field.encode_name: field.type
        for field in structs.fields(kind.event_type)
        if (item := kind.fields[field.encode_name].item)
        and (item.type == "record" or field.encode_name in mappings)
    }
    rows = []
    for line, stated in table.rows:
        values = {name: msgspec.to_builtins(stated.get(name)) for name in names}
        values |= {name: meanings.get(cells[name][line]) for name, meanings in parsed.items()}
        for name in nested.keys() & stated.keys():
            try:
                msgspec.convert(values[name], nested[name])
            except msgspec.ValidationError as error:
                raise table.origin.error(line, f"{name}: {error}.") from None
        texts = {
            name: without_apostrophe(cells[name][line] or "")
            for name in names
            if name in cells and not (table.has_joined_rows and isinstance(values[name], list))
        }
        checksums = checksums_in(stated.get(AS_DOWNLOADED, ""))
        rows.append(UploadedRow(line, unguarded(values), texts, checksums))
    return rows


def _mappings(kind: Kind, table: EventTable, name: str) -> dict[str, Any]:
    """The meaning of each distinct cell of a column."""

    def parse(cell: str) -> Any:
        text = without_apostrophe(tidy(cell))
        return None if fold(text) in BLANK else parse_mapping(kind.fields[name], text)

    return table.columns[name].parse(parse)
