"""Dates the periods that a table only numbers, from a start that it or the user states."""

import re

import polars as pl

from shelfcast.files.cells import CellTable, Column
from shelfcast.files.layout.aliases import START_HEADERS
from shelfcast.files.spelling import Spelling
from shelfcast.files.values.date_columns import DateReader
from shelfcast.files.values.dates import looks_like_date
from shelfcast.files.values.words import has_word, slug

_FEWEST_PERIODS = 3
_LONGEST_DATE = 3  # words
_NUMBER = r"^\s*\pL*[ _.#-]*(\d{1,4})\s*$"
_NO_START = frozenset(("printed", "generated", "exported", "created", "as", "ending", "ended"))
# With each unit, its name in Polars and the words for it.
_UNITS = {
    "week": ("w", frozenset(("w", "wk", "week", "kw", "cw", "woche", "semaine", "semana"))),
    "month": ("mo", frozenset(("m", "month", "monat", "mois", "mes", "mese", "maand"))),
}


def holds_period_numbers(column: Column) -> bool:
    """Whether it has 1, 2, 3 or d_1, d_2, d_3 where dates should be."""
    if column.dtype.is_temporal() or not column.head(1).text.str.contains(_NUMBER).all():
        return False
    cells = pl.Series(column.distinct, dtype=pl.String)
    are_numbers = cells.str.contains(_NUMBER).all() and not any(map(looks_like_date, cells))
    has_one_label = cells.str.replace(r"\d+\s*$", "").n_unique() == 1
    return len(cells) >= _FEWEST_PERIODS and are_numbers and has_one_label


def find_start_column(table: CellTable) -> int | None:
    return next((at for at, name in enumerate(table.headers) if slug(name) in START_HEADERS), None)


def dated(numbers: Column, starts: Column | None, table: CellTable, spelling: Spelling) -> Column:
    """The date of each period. The lowest number is at the start, which each row may state."""
    label = f"{numbers.header} {numbers.distinct[0]}"
    unit = next((name for name, (_, words) in _UNITS.items() if has_word(label, words)), "day")
    number = numbers.text.str.extract(_NUMBER).cast(pl.Int64)
    offset = (number - number.min()).cast(pl.String) + (_UNITS[unit][0] if unit in _UNITS else "d")
    if spelling.first_date:
        first = pl.Series([spelling.first_date])
    elif stated := starts or _date_in_title(table):
        first = DateReader([stated], spelling).days(stated)
    else:
        raise table.origin.error(
            table.header_line,
            f"the {unit}s are numbered, and nothing says when {unit} {number.min()!s} is. "
            "Add --first-date with its date.",
        )
    start = first[0] if first.n_unique() == 1 else "each row's start"
    table.origin.notes.append(f"Counted the numbered {unit}s from {start}.")
    first = first.extend_constant(first[0], len(number) - len(first))
    return Column(table.origin, "", first.dt.offset_by(offset), numbers.lines)


def _date_in_title(table: CellTable) -> Column | None:
    """The first date above the header, unless it says when the file was made or ends."""
    for line in table.title:
        if has_word(line, _NO_START):
            continue
        words = re.split(r"[\s=]+", line)
        for at in range(len(words)):
            for length in range(_LONGEST_DATE, 0, -1):
                if looks_like_date(text := " ".join(words[at : at + length]).strip("(),;.")):
                    lines = pl.Series([max(table.header_line - 1, 1)])
                    return Column(table.origin, "", pl.Series([text]), lines)
    return None
