"""Reads each column of an event table as the type that its field declares."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import polars as pl
from msgspec import inspect

from shelfcast.arrays import plain_units
from shelfcast.contracts.events import NETWORK, Analogue
from shelfcast.contracts.periods import WEEKDAYS
from shelfcast.errors import ShelfcastError
from shelfcast.files.cells import Column
from shelfcast.files.spelling import Spelling
from shelfcast.files.values.analogues import parse_analogues
from shelfcast.files.values.date_columns import DateReader
from shelfcast.files.values.dates import parse_time
from shelfcast.files.values.numbers import NumberReader
from shelfcast.files.values.words import (
    BLANK,
    EVERYTHING,
    fold,
    read_flags,
    read_kinds,
    read_names,
    slug,
    tidy,
)

_NUMBERS = (inspect.FloatType, inspect.IntType)
_DATES = (inspect.DateType, inspect.DateTimeType)
_SCALARS = (
    *_NUMBERS,
    *_DATES,
    inspect.StrType,
    inspect.BoolType,
    inspect.TimeType,
    inspect.LiteralType,
)
_KINDS = ("promotion", "exposure")
# Fields whose names a user's table may well use for something else.
_HOMONYMS = ("launch", "closed", "status", "minimum", "maximum", "lead_time")
_COUNTS = ("quantity", "unmet")
_WEEKDAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKDAY_SETS = {
    **dict.fromkeys(("daily", "every day", "everyday", "all", "all days"), "mon-sun"),
    **dict.fromkeys(("weekend", "weekends"), "sat-sun"),
    "weekdays": "mon-fri",
}
_LIST_SEPARATOR = re.compile(r"[;|\n]")
_MAX_WHOLE = 2**53  # a float holds every whole number up to this


def is_flat(declared: inspect.Type) -> bool:
    """Whether one cell can hold the type: a plain value, a list of them, or analogues."""
    return isinstance(_item_type(declared), _SCALARS) or _holds_analogues(declared)


def read_values(
    columns: Mapping[str, Column],
    types: Mapping[str, inspect.Type],
    spelling: Spelling,
    favours_point: bool,
) -> dict[str, list[Any]]:
    """Return, for each field, one value per row, with None where the cell is empty."""
    lists = {field for field in columns if isinstance(_bare(types[field]), inspect.ListType)}
    lists -= {field for field in lists if _holds_analogues(types[field])}
    item_types = {field: _item_type(types[field]) for field in columns}
    items = {f: _split(c, item_types[f]) if f in lists else c for f, c in columns.items()}

    def of_type(wanted: tuple[type, ...]) -> list[Column]:
        return [items[field] for field in items if isinstance(item_types[field], wanted)]

    reader = _ValueReader(
        NumberReader(of_type(_NUMBERS), spelling.decimal, favours_point),
        DateReader(of_type(_DATES), spelling),
    )
    values = {}
    for field, column in items.items():
        try:
            values[field] = reader.read(field, column, item_types[field])
        except ShelfcastError as error:
            if field not in _HOMONYMS:
                raise
            advice = f"If the column means something else, add --column {field}="
            raise ShelfcastError(f"{error} {advice}") from None
    for field in lists:
        by_line = _lists_by_line(items[field].lines, values[field])
        if field == "sale_points":  # an empty list of them means everywhere
            by_line = {line: names for line, names in by_line.items() if not is_everything(names)}
        values[field] = [by_line.get(line) for line in columns[field].lines]
    return values


@dataclass(frozen=True)
class _ValueReader:
    """Picks the parser for a column by its field's type, and by its name for a few fields."""

    numbers: NumberReader
    dates: DateReader

    def read(self, field: str, column: Column, declared: inspect.Type) -> list[Any]:
        match declared:
            case inspect.FloatType(lt=lt, le=le):
                is_share = 1 in (lt, le)
                percent = is_share or field == "value"
                money = field not in _COUNTS
                amounts = self.numbers.read(column, money=money, percent=percent).to_list()
                return [a and plain_units(a) for a in amounts] if field == "pack" else amounts
            case inspect.IntType():
                numbers = self.numbers.read(column, -_MAX_WHOLE, _MAX_WHOLE, money=False)
                column.refuse(numbers != numbers.round(), "is not a whole number.")
                return numbers.cast(pl.Int64).to_list()
            case inspect.BoolType():
                return read_flags(column).to_list()
            case inspect.DateType():
                return self.dates.days(column, closing=field == "to").to_list()
            case inspect.DateTimeType():
                return self.dates.datetimes(column)
            case inspect.StrType() if field == "cutoff":
                times = column.parse(parse_time)
                meanings: Mapping[str, Any] = {cell: t and str(t) for cell, t in times.items()}
            case inspect.StrType() if field == "country":
                meanings = column.parse(_country)
            case inspect.StructType():
                meanings = column.parse(parse_analogues)
            case inspect.LiteralType(values=choices):
                meanings = column.parse(lambda cell: _choose(cell, choices))
            case inspect.StrType(min_length=1) if field in _KINDS:
                return read_kinds(column).to_list()
            case inspect.StrType(min_length=1):
                return read_names(column).to_list()
            case _:
                meanings = column.parse(lambda cell: tidy(cell) or None)
        return [meanings.get(cell) for cell in column.text]


def _bare(declared: inspect.Type) -> inspect.Type:
    """Strip a type of its annotations and its `| None`. Of `int | float` it takes the latter."""
    if isinstance(declared, inspect.Metadata):
        return _bare(declared.type)
    if isinstance(declared, inspect.UnionType):
        choices = [_bare(t) for t in declared.types if not isinstance(t, inspect.NoneType)]
        return next((t for t in choices if isinstance(t, inspect.FloatType)), choices[0])
    return declared


def _item_type(declared: inspect.Type) -> inspect.Type:
    bare = _bare(declared)
    return _bare(bare.item_type) if isinstance(bare, inspect.ListType) else bare


def _holds_analogues(declared: inspect.Type) -> bool:
    item = _item_type(declared)
    return isinstance(item, inspect.StructType) and item.cls is Analogue


def _split(column: Column, item_type: inspect.Type) -> Column:
    """Turn a column of lists into a column of their items, each with the line of its list."""
    weekdays = isinstance(item_type, inspect.LiteralType) and set(item_type.values) == set(WEEKDAYS)
    lists = column.parse(_weekdays if weekdays else _items)
    rows = zip(column.lines, column.text, strict=True)
    pairs = [(line, item) for line, cell in rows for item in lists.get(cell, [])]
    items = pl.Series([item for _, item in pairs], dtype=pl.String)
    lines = pl.Series([line for line, _ in pairs], dtype=pl.UInt32)
    return Column(column.origin, column.header, items, lines)


def _lists_by_line(lines: pl.Series, items: list[Any]) -> dict[int, list[Any]]:
    """Undo `_split`, once the items are parsed."""
    runs = groupby(zip(lines, items, strict=True), lambda pair: pair[0])
    return {line: [item for _, item in pairs] for line, pairs in runs}


def is_everything(names: list[str]) -> bool:
    """Whether the list is one word that stands for all, such as * or "All stores"."""
    return len(names) == 1 and (names[0] == NETWORK or bool(re.search(EVERYTHING, names[0])))


def _items(cell: str) -> list[str]:
    """Commas separate only where nothing else does, since names may hold them."""
    cell = cell.strip()
    if cell.startswith("[") and cell.endswith("]"):  # as Python and JSON print a list
        cell = re.sub(r"""['"]""", "", cell[1:-1])
    items = _LIST_SEPARATOR.split(cell) if _LIST_SEPARATOR.search(cell) else cell.split(",")
    return [item for item in map(tidy, items) if fold(item) not in BLANK]


def _weekdays(cell: str) -> list[str]:
    """Parse "Monday, Tuesday", "mon tue" and "Mon-Fri" alike."""
    days: list[str] = []
    text = fold(" ".join(_items(cell))).replace(",", " ")
    spans = re.sub(r" *(?:-|\u2013| to ) *", "-", _WEEKDAY_SETS.get(text, text))
    for span in spans.split():
        first, _, last = span.partition("-")
        start = _weekday(first)
        end = _weekday(last or first)
        days += [WEEKDAYS[(start + step) % 7] for step in range((end - start) % 7 + 1)]
    return days


def _weekday(word: str) -> int:
    for number, name in enumerate(_WEEKDAY_NAMES):
        if len(word) > 1 and name.startswith(word.rstrip(".")):
            return number
    raise ValueError("is not a list of weekdays. Write it as mon;tue;wed or mon-fri.")


def _country(cell: str) -> str | None:
    """Turn an English name into its ISO code. Anything else is left for the catalog to check."""
    from holidays.registry import COUNTRIES  # slow to import, and seldom needed

    if entry := COUNTRIES.get(slug(cell)):
        _name, code, *_ = entry
        return code
    return tidy(cell) or None


def _choose(cell: str, choices: tuple[Any, ...]) -> Any:
    word = fold(cell).rstrip(".")
    for choice in choices:
        if word == str(choice).casefold():
            return choice
    if word:
        raise ValueError(f"is none of {', '.join(map(str, choices))}.")
    return None
