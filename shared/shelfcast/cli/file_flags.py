"""Declares the flags that say how to read a user's file, and reads files by them."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from shelfcast.cli.options import ISO_DATE
from shelfcast.cli.terminal import errors, note
from shelfcast.errors import ShelfcastError

if TYPE_CHECKING:
    from shelfcast.contracts.events import Event
    from shelfcast.files import Spelling
    from shelfcast.history.sales_history import SalesHistory
    from shelfcast.settings import Settings

_PANEL = "Reading the file"
_LISTS = ("products", "sale-points", "campaigns", "supply", "depot-stock")

HistoryFile = Annotated[
    Path,
    Argument(metavar="FILE", help="CSV (also gzipped), Excel or Parquet: date, sku, quantity."),
]


@dataclass(frozen=True)
class FileFlags:
    """The flags that every command which reads a table has, for what cannot be guessed about it.

    A command takes one as a parameter, under `with_flag_groups`, and reads its files through it.
    Some also read lists of products, sale points and campaigns. A value such as
    `products:cp1251` is for that list alone.
    """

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
    first_date: Annotated[
        datetime | None,
        Option(
            formats=ISO_DATE,
            metavar="DATE",
            help="The date of the first of a table's numbered days or weeks.",
            rich_help_panel=_PANEL,
        ),
    ] = None
    as_written: Annotated[
        bool,
        Option(
            "--as-written",
            help="Take no year, price or quantity in a history for a typing slip.",
            rich_help_panel=_PANEL,
        ),
    ] = False

    def spelling(self, settings: "Settings", of_list: str | None = None) -> "Spelling":
        """A list shares the main file's decimal mark and encoding, not its headers or sheet."""
        from shelfcast.files import Spelling

        columns = {}
        for column in _meant_for(of_list, self.column):
            field, equals, header = column.partition("=")
            if not (field and equals):
                raise ShelfcastError(f"--column {column}: write FIELD=HEADER, such as sku=Article.")
            columns[field.strip()] = header
        decimal = _last(_meant_for(of_list, self.decimal) or _meant_for(None, self.decimal))
        encoding = _last(_meant_for(of_list, self.encoding) or _meant_for(None, self.encoding))
        sheet = _last(_meant_for(of_list, self.sheet))
        return Spelling(
            columns=columns,
            day_first=self.day_first,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
            timezone=settings.timezone,
            first_date=self.first_date and self.first_date.date(),
            as_written=self.as_written,
        )

    def read_history(
        self, file: Path, settings: "Settings", calendar_is_fixed: bool = False
    ) -> tuple["SalesHistory", "Settings"]:
        """The file by period, and the settings with whatever its dates say about periods."""
        from shelfcast.history.loading import load_history

        spelling = self.spelling(settings)
        with errors.status("Reading the history"):
            loaded = load_history(file, spelling, settings, calendar_is_fixed=calendar_is_fixed)
        note(loaded.notes_in_brief)
        return loaded.history, loaded.settings

    def read_list(self, file: Path, of_list: str, settings: "Settings") -> list["Event"]:
        """Reads a list that comes with a history file. Errors advise flags for that list."""
        from shelfcast.cli import json_input
        from shelfcast.contracts.topics import INPUTS
        from shelfcast.files import read_events

        if file.is_file() and json_input.is_json(file):
            return json_input.events_in(file, of_list, settings.calendar)
        try:
            events, notes = read_events(file, INPUTS[of_list], self.spelling(settings, of_list))
        except ShelfcastError as error:
            cause = str(error)
            for flag in ("--column ", "--sheet ", "--decimal ", "--encoding "):
                cause = cause.replace(flag, f"{flag}{of_list}:")
            raise ShelfcastError(cause) from None
        note(f"{file}: {line}" for line in notes)
        return events


@dataclass(frozen=True)
class ListFlags:
    """The lists of master data and plans that may come with a history file."""

    products: Annotated[Path | None, Option(metavar="FILE", help="A product list.")] = None
    sale_points: Annotated[Path | None, Option(metavar="FILE", help="A sale point list.")] = None
    campaigns: Annotated[Path | None, Option(metavar="FILE", help="A campaign calendar.")] = None
    supply: Annotated[
        Path | None, Option(metavar="FILE", help="What the depots really have, such as print runs.")
    ] = None

    def read(self, reading: FileFlags, settings: "Settings") -> list["Event"]:
        """The events in all the lists that were given."""
        files = self.products, self.sale_points, self.campaigns, self.supply
        return [
            event
            for name, file in zip(_LISTS, files, strict=False)
            if file
            for event in reading.read_list(file, name, settings)
        ]


def _meant_for(of_list: str | None, values: list[str] | None) -> list[str]:
    """The values that are for this list, without its name. With no list, those that name none."""
    meant = []
    for value in values or ():
        name, colon, rest = value.partition(":")
        if colon and name in _LISTS:
            if name == of_list:
                meant.append(rest)
        elif of_list is None:
            meant.append(value)
    return meant


def _last(values: list[str]) -> str | None:
    return values[-1] if values else None
