"""Opens a file as whatever its first bytes say that it is. Names often lie."""

import gzip
import io
import zlib
from pathlib import Path

from shelfcast.errors import ShelfcastError
from shelfcast.files import limits
from shelfcast.files.cells import CellTable, TableOrigin
from shelfcast.files.formats.delimited import read_delimited
from shelfcast.files.formats.encodings import to_utf8
from shelfcast.files.formats.frames import read_frame
from shelfcast.files.formats.parquet import read_parquet
from shelfcast.files.layout.headers import HeaderMatcher
from shelfcast.files.spelling import Spelling

_GZIP = b"\x1f\x8b"
_PARQUET = b"PAR1\x15"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_file(
    path: Path, matcher: HeaderMatcher, spelling: Spelling, compact: bool = False
) -> CellTable:
    """Read a file or a pipe of any known format, gzipped or not. `matcher` finds its header.

    With `compact`, the columns of a CSV file that repeat their cells may come as categories.
    """
    name = str(path)
    data = _read_bytes(path)
    if data.startswith(_PARQUET):
        return read_frame(read_parquet(data, name), name)
    if data.startswith(_WORKBOOKS):
        from shelfcast.files.formats.workbook import read_workbook

        return read_workbook(data, matcher, spelling.sheet, name)
    origin = TableOrigin(name)
    return read_delimited(to_utf8(data, spelling.encoding, origin), matcher, origin, compact)


def sheets_in(path: Path) -> list[str]:
    """The names of a workbook's sheets. Any other file has none."""
    data = _read_bytes(path)
    if not data.startswith(_WORKBOOKS):
        return []
    from shelfcast.files.formats.workbook import sheet_titles

    return sheet_titles(data, str(path))


def _read_bytes(path: Path) -> bytes:
    name = str(path)
    try:
        limits.check_bytes(name, path.stat().st_size)
        with path.open("rb") as file:
            data = file.read(None if path.is_file() else limits.MAX_BYTES + 1)
        limits.check_bytes(name, len(data))  # a pipe does not know its size beforehand
        if data.startswith(_GZIP):
            data = _inflate(data, name)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise ShelfcastError(f"{name}: the gzip file is damaged or cut short.") from None
    except OSError as error:
        raise ShelfcastError(f"{name}: {error.strerror}.") from None
    return data


def _inflate(data: bytes, name: str) -> bytes:
    """Large content is measured before it is kept, so that a refusal takes little memory."""
    modest = limits.MAX_BYTES // 64
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        content = stream.read(modest)
        if len(content) < modest:
            return content
        limits.check_bytes(name, stream.seek(limits.MAX_BYTES + 1), inflated=True)
    return gzip.decompress(data)
