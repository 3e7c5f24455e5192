"""The flags that say how to read a file, and the files that commands read and write."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from shelfcast.cli.terminal import note
from shelfcast.errors import ShelfcastError

if TYPE_CHECKING:
    from shelfcast.contracts.events import Event
    from shelfcast.files import Spelling
    from shelfcast.history.sales_history import SalesHistory
    from shelfcast.settings import Settings

_PANEL = "Reading the file"
_LISTS = ("products", "sale-points", "campaigns")

HistoryFile = Annotated[
    Path,
    Argument(metavar="FILE", help="CSV (also gzipped), Excel or Parquet: date, sku, quantity."),
]


@dataclass(frozen=True)
class FileFlags:
    """A value such as `products:cp1251` is for that list alone."""

    column: Annotated[
        list[str] | None,
        Option(
            metavar="FIELD=HEADER",
            help="Where a field is. With no header, leaves it out. Repeatable.",
            rich_help_panel=_PANEL,
        ),
    ] = None
    day_first: Annotated[
        bool | None,
        Option("--day-first/--month-first", help="How to read 03/04/2026.", rich_help_panel=_PANEL),
    ] = None
    decimal: Annotated[
        list[str] | None,
        Option(metavar="MARK", help="The decimal mark: , or .", rich_help_panel=_PANEL),
    ] = None
    encoding: Annotated[
        list[str] | None, Option(metavar="NAME", help="Such as cp1252.", rich_help_panel=_PANEL)
    ] = None
    sheet: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="The workbook's sheet.", rich_help_panel=_PANEL),
    ] = None

    def spelling(self, settings: "Settings", of_list: str | None = None) -> "Spelling":
        """A list shares the main file's marks and encoding, but not its headers or its sheet."""
        from shelfcast.files import Spelling

        columns = {}
        for column in _meant_for(of_list, self.column):
            field, equals, header = column.partition("=")
            if not (field and equals):
                raise ShelfcastError(f"--column {column}: write FIELD=HEADER, such as sku=Article.")
            columns[field.strip()] = header
        decimal, encoding = (
            _last(_meant_for(of_list, values) or _meant_for(None, values))
            for values in (self.decimal, self.encoding)
        )
        sheet = _last(_meant_for(of_list, self.sheet))
        return Spelling(columns, self.day_first, decimal, encoding, sheet, settings.timezone)

    def record(
        self, file: Path, settings: "Settings", calendar_is_fixed: bool = False
    ) -> tuple["SalesHistory", "Settings"]:
        """The file by period, and the settings with whatever its dates say about periods."""
        from shelfcast.files import read_history
        from shelfcast.history.period_inference import period_mismatches, settings_for
        from shelfcast.history.sales_history import SalesHistory

        table = read_history(file, self.spelling(settings))
        note([*table.notes, *period_mismatches(table.rows, settings)])
        if not calendar_is_fixed:
            settings = settings_for(table.rows, settings)
        return SalesHistory.of(table.rows, settings.calendar), settings

    def events(self, file: Path, of_list: str, settings: "Settings") -> list["Event"]:
        """One of the lists that may come with a history file."""
        from shelfcast.contracts.topics import INPUTS
        from shelfcast.files import read_events

        try:
            events, notes = read_events(file, INPUTS[of_list], self.spelling(settings, of_list))
        except ShelfcastError as error:
            cause = str(error)
            for flag in ("--column ", "--sheet ", "--decimal ", "--encoding "):
                cause = cause.replace(flag, f"{flag}{of_list}:")
            raise ShelfcastError(cause) from None
        note(f"{file}: {line}" for line in notes)
        return events


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from shelfcast.spreadsheets import spreadsheet_safe

    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *(map(spreadsheet_safe, row) for row in rows)])


def _meant_for(of_list: str | None, values: list[str] | None) -> list[str]:
    meant = []
    for value in values or ():
        name, colon, rest = value.partition(":")
        scope, value = (name, rest) if colon and name in _LISTS else (None, value)
        if scope == of_list:
            meant.append(value)
    return meant


def _last(values: list[str]) -> str | None:
    return values[-1] if values else None
