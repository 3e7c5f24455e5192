"""Answers with a table as a CSV file or an Excel workbook, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import xlsxwriter  # type: ignore[import-untyped]
from fastapi import Response

from shelfcast.spreadsheets import spreadsheet_safe
from shelfcast_console.web.refusals import Refusal

SHEET_ROWS = 1_048_575  # the most that a sheet holds below its header

_CELL_CHARACTERS = 32_767  # the most that a sheet's cell holds
_COLUMN_WIDTH = 18  # characters

Cell = str | float | None


class _Download(Response):
    def __init__(self, content: bytes, name: str) -> None:
        name = re.sub(r"[^A-Za-z0-9.-]+", "_", name)
        super().__init__(content, headers={"Content-Disposition": f'attachment; filename="{name}"'})


class CsvFile(_Download):
    media_type = "text/csv"


class ExcelFile(_Download):
    media_type = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class Sheet(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Iterable[Sequence[Cell]]


def csv_download(name: str, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> CsvFile:
    """UTF-8. Text that a spreadsheet would run as a formula has an apostrophe in front."""
    text = io.StringIO()
    csv.writer(text).writerows([header, *(map(spreadsheet_safe, row) for row in rows)])
    # Without the byte order mark, Excel takes the file for its local code page.
    return CsvFile(text.getvalue().encode("utf-8-sig"), f"{name}.csv")


def workbook_download(name: str, sheets: Iterable[Sheet]) -> ExcelFile:
    """Text is never a formula or a link."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as workbook:
        for sheet in sheets:
            _add_sheet(workbook, *sheet)
    return ExcelFile(file.getvalue(), f"{name}.xlsx")


def _add_sheet(
    workbook: xlsxwriter.Workbook, title: str, header: Sequence[str], rows: Iterable[Sequence[Cell]]
) -> None:
    sheet = workbook.add_worksheet(title)
    sheet.write_row(0, 0, header, workbook.add_format({"bold": True, "bottom": 1}))
    sheet.freeze_panes(1, 0)
    sheet.set_column(0, len(header) - 1, _COLUMN_WIDTH)
    as_text = workbook.add_format({"num_format": "@"})  # so that 007 survives being typed over
    for line, row in enumerate(rows, 1):
        for column, cell in enumerate(row):
            if isinstance(cell, str):
                if len(cell) > _CELL_CHARACTERS:
                    cause = f"`{header[column]}` of {row[0]!r} is too long for an Excel cell"
                    raise Refusal(422, f"{cause}. Download CSV instead.")
                # `write` would take "{=A1}" for a formula.
                sheet.write_string(line, column, cell, as_text)
            elif cell is not None:
                sheet.write_number(line, column, cell)
