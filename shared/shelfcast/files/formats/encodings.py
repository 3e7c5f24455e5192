"""Converts text in any encoding, with any line ends, to UTF-8 with line feeds."""

import codecs
import re

from shelfcast.errors import ShelfcastError
from shelfcast.files.cells import TableOrigin

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_ACCENTED = "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜŒßàáâãäåæçèéêëìíîïñòóôõöøùúûüœ"
_PUNCTUATION = "€°ºª®™«»·\xa0\xb4\u2013\u2014\u2018\u2019\u201c\u201d\u201e\u2026"
# What other code pages, and UTF-8, look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    rf"[^\x00-\x7f{_ACCENTED}{_PUNCTUATION}£¥µ½¼]|[{_ACCENTED}]{{4}}|[£¥½¼][^\W\d]|[ÂÃ][^\x00-\x7f]"
)
_ACCENT_IN_A_WORD = re.compile(rf"[A-Za-z][{_ACCENTED}]|[{_ACCENTED}][A-Za-z]")
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]")
_DOS_END = b"\x1a"


def to_utf8(data: bytes, encoding: str | None, origin: TableOrigin) -> bytes:
    """A byte-order mark outranks `encoding`, because the file knows best."""
    encoding = _marked_encoding(data) or encoding or _unmarked_utf16(data)
    if encoding:
        data = _decode(data, encoding, origin).encode(errors="replace")
    elif len(_BINARY.findall(data[:1024])) > 8 or data.startswith(b"%PDF"):
        raise ShelfcastError(f"{origin.name}: this is not a CSV, Excel or Parquet file.")
    elif not data.isascii():
        data = _utf8_or_western(data, origin)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(_DOS_END)


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """Recognise UTF-16 by the zero in every other byte, as mostly Latin text has it."""
    even = data[0:200:2]
    odd = data[1:200:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _decode(data: bytes, encoding: str, origin: TableOrigin) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise ShelfcastError(
            f"--encoding {encoding} is not an encoding. Try utf-8, cp1252 or cp1251."
        ) from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = f"the text is not valid {encoding.removesuffix('-sig')}. Save the file as UTF-8."
        raise origin.error(line, cause) from None


def _utf8_or_western(data: bytes, origin: TableOrigin) -> bytes:
    """No code page marks itself. Only the commonest is assumed, where it spells likely words."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    else:
        return data
    text = data.decode("cp1252", "replace")
    accents = re.search(f"[{_ACCENTED}]", text)
    if _NOT_WESTERN.search(text) or (accents and not _ACCENT_IN_A_WORD.search(text)):
        raise origin.error(
            line,
            "the text is not UTF-8, and the file does not say what it is. Save it as UTF-8, or "
            "add --encoding with its code page, such as cp1252, cp1250, cp1251, gbk or cp932.",
        )
    origin.notes.append("Read the text as Windows-1252. If names look wrong, add --encoding.")
    return text.encode()
