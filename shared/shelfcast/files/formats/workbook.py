"""Reads one sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib
from dataclasses import replace

import fastexcel
import polars as pl

from shelfcast.errors import ShelfcastError
from shelfcast.files import limits
from shelfcast.files.cells import CellTable, TableOrigin, line_numbers, listing, quote
from shelfcast.files.layout.headers import SEARCHED_ROWS, HeaderMatcher
from shelfcast.files.values.numbers import POINT_OR_THOUSANDS

_DECIMAL_COMMA = r"^-?\d+,\d\d?$"
_EXTENT = re.compile(rb'dimension ref="[A-Z]+\d+:(?P<column>[A-Z]+)(?P<row>\d+)"')
_DAMAGE = (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError)


def read_workbook(data: bytes, matcher: HeaderMatcher, sheet: str | None, name: str) -> CellTable:
    """Read the sheet that is named, or else the only visible one with the required columns."""
    try:
        book = _open(data, name)
        tables = {}
        for title in _titles(book, sheet, name):
            if table := _read_sheet(book, title, matcher, name, asked_for=sheet is not None):
                tables[title] = table
    except _DAMAGE:
        raise ShelfcastError(
            f"{name}: this is not a workbook that can be opened. If it is an archive, unpack it. "
            "If it is damaged or has a password, save it again without one."
        ) from None
    if not tables:
        raise ShelfcastError(f"{name}: the {'sheet' if sheet else 'workbook'} is empty.")
    suitable = [title for title, table in tables.items() if not matcher.lacking(table.headers)]
    if len(suitable) > 1:
        titles = listing([quote(title) for title in suitable])
        raise ShelfcastError(f"{name}: the sheets {titles} all hold such a table. Add --sheet.")
    title = max(suitable or tables, key=lambda title: matcher.score(tables[title].headers))
    if len(tables) > 1:
        tables[title].origin.notes.append(f"Read the sheet {quote(title)}.")
    return tables[title]


def sheet_titles(data: bytes, name: str) -> list[str]:
    """A damaged workbook has none. `read_workbook` says what is wrong with it."""
    try:
        return _open(data, name).sheet_names
    except _DAMAGE:
        return []


def _open(data: bytes, name: str) -> fastexcel.ExcelReader:
    if zipfile.is_zipfile(io.BytesIO(data)):
        _check_archive(data, name)
    return fastexcel.read_excel(data)


def _check_archive(data: bytes, name: str) -> None:
    """Refuse a zipped workbook that is damaged, or that would take too much memory to open."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        size = sum(member.file_size for member in members)
        limits.check_bytes(name, size, inflated=True, workbook=True)
        if archive.testzip():  # also finds a member that is larger than it says
            raise zipfile.BadZipFile
        for member in members:
            with archive.open(member) as content:
                extent = _EXTENT.search(content.read(4096))
            # Empty cells take memory too, so one stray cell in a far corner could take it all.
            if extent:
                letters = enumerate(reversed(extent["column"]))
                columns = sum((letter - ord("A") + 1) * 26**place for place, letter in letters)
                limits.check_sheet(name, int(extent["row"]), columns)


def _titles(book: fastexcel.ExcelReader, sheet: str | None, name: str) -> list[str]:
    if sheet is None:
        return book.sheet_names
    if named := [title for title in book.sheet_names if title.casefold() == sheet.casefold()]:
        return named
    titles = listing([quote(title) for title in book.sheet_names])
    raise ShelfcastError(f"{name}: --sheet {quote(sheet)} is not among its sheets: {titles}.")


def _read_sheet(
    book: fastexcel.ExcelReader, title: str, matcher: HeaderMatcher, name: str, *, asked_for: bool
) -> CellTable | None:
    """Return None for a sheet that is empty, or that is hidden and was not asked for."""
    # As text, because a guessed type would turn the code NA into nothing.
    sheet = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
    if not sheet.width or not (asked_for or sheet.visible == "visible"):
        return None
    cells = sheet.to_polars()
    head = [[cell or "" for cell in row] for row in cells.head(SEARCHED_ROWS).rows()]
    position = matcher.find_header(head)
    header_line = position + 1
    cells = cells.slice(header_line)
    if cells.select(pl.any_horizontal(pl.all().str.contains(POINT_OR_THOUSANDS).any())).item():
        cells = _restore_numbers(cells, book, title, header_line)
    origin = TableOrigin(name, "row")
    if len(book.sheet_names) > 1:
        origin = replace(origin, name=f"{name}, sheet {quote(title)}")
    lines = line_numbers(header_line + 1, cells.height)
    above = [" ".join(row) for row in head[:position]]
    return CellTable(origin, head[position], header_line, cells, lines, title=above)


def _restore_numbers(
    cells: pl.DataFrame, book: fastexcel.ExcelReader, title: str, skip: int
) -> pl.DataFrame:
    """A cell that holds the number 1.125 is not in doubt, though the text "1.125" would be."""
    typed = book.load_sheet(title, header_row=None, skip_rows=skip, schema_sample_rows=None)
    # Only a number has a truth value. Among text such as "2,5", it is spelt like that text.
    truths = book.load_sheet(title, header_row=None, skip_rows=skip, dtypes="boolean").to_polars()
    cells = cells.with_columns(
        column.str.replace(".", ",", literal=True).zip_with(
            truths[column.name].is_not_null(), column
        )
        for column in cells
        if column.str.contains(_DECIMAL_COMMA).any()
    )
    return cells.with_columns(
        column
        for column in typed.to_polars()
        if column.dtype.is_float() and column.null_count() == cells[column.name].null_count()
    )
