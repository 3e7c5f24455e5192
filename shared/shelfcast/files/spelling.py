"""Holds what a user can tell us about a file that the file does not say itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from shelfcast.errors import ShelfcastError


@dataclass(frozen=True)
class Spelling:
    """How a file is written, for the cases in which its content leaves that in doubt.

    The caller passes one to `read_history` or `read_events`, which work out from the file whatever
    is left unset. Each field but `timezone` is a command-line flag, and an error names the flag
    when it is needed.
    """

    columns: Mapping[str, str] = field(default_factory=dict)  # --column FIELD=HEADER
    day_first: bool | None = None  # --day-first, --month-first
    decimal: str | None = None  # --decimal
    encoding: str | None = None  # --encoding
    sheet: str | None = None  # --sheet
    timezone: str = "UTC"  # a time with an offset falls on this zone's day
    first_date: date | None = None  # --first-date, of the first of some numbered periods
    as_written: bool = False  # --as-written: nothing is taken for a typing slip

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ShelfcastError(f"--decimal takes a point or a comma, not {self.decimal!r}.")


DEFAULT_SPELLING = Spelling()
