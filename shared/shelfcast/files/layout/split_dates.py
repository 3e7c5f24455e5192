"""Joins a date that is spread over columns: a year with a week, a month, or a month and a day."""

import polars as pl

from shelfcast.files.cells import CellTable, Column
from shelfcast.files.layout.aliases import YEAR_HEADERS
from shelfcast.files.values.words import slug

_HEADERS = {
    "year": YEAR_HEADERS,
    "month": ("month", "monat", "mois", "mes"),
    "week": ("week", "iso_week", "woche", "kw"),
    "day": ("day", "tag", "jour"),
}
# The parts that make a date, by the smallest of them.
_NEEDED = {"day": ("year", "month", "day"), "week": ("year", "week"), "month": ("year", "month")}
_NO_YEAR = r"^\s*(?:\pL*\.? ?\d\d?|\pL+\.?)\s*$"


def find_date_parts(table: CellTable, position: int) -> dict[str, int]:
    """Return the position of each part of the date, or nothing if the date is not split.

    It is split if the column at `position` is its smallest part, and states no year itself.
    """
    headers = [slug(header) for header in table.headers]
    found = {
        part: at for part, names in _HEADERS.items() for at, h in enumerate(headers) if h in names
    }
    for smallest, needed in _NEEDED.items():
        if found.get(smallest) == position and found.keys() >= set(needed):
            is_part = table.column(position).text.drop_nulls().head(1).str.contains(_NO_YEAR).all()
            return {part: found[part] for part in needed} if is_part else {}
    return {}


def join_date_parts(table: CellTable, parts: dict[str, int]) -> Column:
    """Make one column of dates, spelt with the year first."""
    cells = {part: table.column(at).text.str.strip_chars() for part, at in parts.items()}
    if "week" in cells:
        cells["week"] = cells["week"].str.replace(r"^\D*", "W")
    header = " ".join(table.headers[at] for at in parts.values())
    dates = pl.select(pl.concat_str(cells.values(), separator="-")).to_series()
    table.origin.notes.append(f"Made each date from the columns {', '.join(parts)}.")
    return Column(table.origin, header, dates, table.lines)
