"""Dates that are spread over columns: a year, with a week, a month, or a month and a day."""

import polars as pl

from shelfcast.files.cells import CellTable, Column
from shelfcast.files.values.words import slug

_HEADERS = {
    "year": ("year", "yr", "iso_year", "jahr", "année", "año", "ano", "anno", "jaar"),
    "month": ("month", "monat", "mois", "mes"),
    "week": ("week", "iso_week", "woche", "kw"),
    "day": ("day", "tag", "jour"),
}
_NEEDED = {"day": ("year", "month", "day"), "week": ("year", "week"), "month": ("year", "month")}
_NO_YEAR = r"^\s*(?:\pL*\.? ?\d\d?|\pL+\.?)\s*$"


def date_parts(grid: CellTable, position: int) -> dict[str, int]:
    """The positions of the parts, if the column at `position` is one and says no year itself."""
    headers = [slug(header) for header in grid.headers]
    found = {
        part: at for part, names in _HEADERS.items() for at, h in enumerate(headers) if h in names
    }
    for smallest, needed in _NEEDED.items():
        if found.get(smallest) == position and found.keys() >= set(needed):
            is_part = grid.column(position).text.drop_nulls().head(1).str.contains(_NO_YEAR).all()
            return {part: found[part] for part in needed} if is_part else {}
    return {}


def joined(grid: CellTable, parts: dict[str, int]) -> Column:
    """One column of dates, spelt with the year first."""
    cells = {part: grid.column(at).text.str.strip_chars() for part, at in parts.items()}
    if "week" in cells:
        cells["week"] = cells["week"].str.replace(r"^\D*", "W")
    header = " ".join(grid.headers[at] for at in parts.values())
    dates = pl.select(pl.concat_str(cells.values(), separator="-")).to_series()
    grid.origin.notes.append(f"Made each date from the columns {', '.join(parts)}.")
    return Column(grid.origin, header, dates, grid.lines)
