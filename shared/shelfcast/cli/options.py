"""Flags that several commands share."""

from collections.abc import Collection
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from shelfcast.cli.terminal import note
from shelfcast.errors import ShelfcastError

if TYPE_CHECKING:
    from shelfcast.contracts.events import Event
    from shelfcast.files import Spelling
    from shelfcast.history.record import Record
    from shelfcast.runtime.lookup import Lookup
    from shelfcast.settings import Settings

_FILE = "Reading the file"
USUAL_STACK = Path(".shelfcast")
ISO_DATE = ["%Y-%m-%d"]

HistoryFile = Annotated[
    Path,
    Argument(metavar="FILE", help="CSV (also gzipped), Excel or Parquet: date, sku, quantity."),
]
Period = Annotated[str | None, Option(help="day, week, month or campaign.", metavar="P")]
Day = Annotated[
    datetime, Option("--period", formats=ISO_DATE, metavar="DATE", help="The period's first date.")
]
Model = Annotated[str | None, Option(help="combined, dlm, median, seasonal, ...", metavar="NAME")]
Policy = Annotated[
    str | None, Option(help="newsvendor, median, seasonal or fixed.", metavar="NAME")
]
TargetReturns = Annotated[
    float | None, Option(help="The share of deliveries that may come back.", metavar="SHARE")
]
ServiceLevel = Annotated[
    float | None, Option(help="The chance of not selling out.", metavar="SHARE")
]
StackDir = Annotated[
    Path | None,
    Option("--stack", "--dir", metavar="DIR", help="Use the stack that `up --dir DIR` runs."),
]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="FIELD=HEADER",
        help="Where a field is. Repeatable.",
        rich_help_panel=_FILE,
    ),
]
DayFirst = Annotated[
    bool | None,
    Option("--day-first/--month-first", help="How to read 03/04/2026.", rich_help_panel=_FILE),
]
Decimal = Annotated[
    str | None, Option(metavar="MARK", help="The decimal mark: , or .", rich_help_panel=_FILE)
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="Such as cp1252.", rich_help_panel=_FILE)
]
Sheet = Annotated[
    str | None, Option(metavar="NAME", help="The workbook's sheet.", rich_help_panel=_FILE)
]


def stack_settings(stack: Path | None, **flags: Any) -> "Settings":
    """Those of the stack in that folder, or of the servers that the settings name, or of the stack
    in the usual folder."""
    from shelfcast.settings import Settings
    from shelfcast.stack import running

    settings = Settings.load(**flags)
    if stack is None and "kafka" not in settings.model_fields_set:
        stack = USUAL_STACK if (USUAL_STACK / "stack.json").exists() else None
    if stack is None:
        return settings
    given = {name: value for name, value in flags.items() if value}
    return running(stack).changed(**given)


def lookup(settings: "Settings") -> "Lookup":
    from shelfcast.runtime.connection import Connection
    from shelfcast.runtime.lookup import Lookup

    servers = Connection(settings)
    return Lookup(servers.log, servers.state)


def event(kind: type["Event"], /, **flags: Any) -> "Event":
    import msgspec

    try:
        return msgspec.convert(flags, kind)
    except msgspec.ValidationError as error:
        raise ShelfcastError(str(error).replace("`$.", "`")) from None


def topic_named(name: str, known: Collection[str], settings: "Settings") -> str:
    if (topic := name.removeprefix(settings.prefix)) not in known:
        raise ShelfcastError(f"{name!r} is not one of these topics: {', '.join(known)}.")
    return topic


def spelling(
    settings: "Settings",
    columns: list[str] | None,
    day_first: bool | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
) -> "Spelling":
    from shelfcast.files import Spelling

    mapping = {}
    for column in columns or ():
        field, _, header = column.partition("=")
        if not (field and header):
            raise ShelfcastError(f"--column {column}: write FIELD=HEADER, such as sku=Article.")
        mapping[field.strip()] = header
    return Spelling(mapping, day_first, decimal, encoding, sheet, settings.timezone)


def read_record(
    file: Path, how: "Spelling", settings: "Settings", calendar_is_fixed: bool = False
) -> tuple["Record", "Settings"]:
    """The file by period, and the settings with whatever its dates say about periods."""
    from shelfcast.files import read_history
    from shelfcast.history.record import Record, settings_for

    table = read_history(file, how)
    note(table.notes)
    if not calendar_is_fixed:
        settings = settings_for(table.rows, settings)
    return Record.of(table.rows, settings.calendar), settings
