"""Keeps each cell with the line that it came from, so that any refusal can name that line."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import polars as pl

from shelfcast.errors import ShelfcastError

T = TypeVar("T")

IS_EMPTY = "is empty. Fill it in, or delete the row."

_MOST_QUOTED = 60  # characters
_MOST_LISTED = 8


@dataclass(frozen=True)
class TableOrigin:
    """The file, sheet or frame that is being read, and what there is to tell the user about it.

    A table and all of its columns share one. Each step of the reading adds to `notes` what it
    assumed or skipped, and makes its errors with `error`, so that they all say where the fault is.
    """

    name: str
    unit: str = "line"  # what messages call a row: "row" in a sheet or a frame
    notes: list[str] = field(default_factory=list)

    def error(self, line: int, cause: str) -> ShelfcastError:
        return ShelfcastError(f"{self.name}, {self.unit} {line}: {cause}")


@dataclass(frozen=True)
class Column:
    """One column of cells, with the line of each, which the readers in `values` take as input.

    A file repeats its values, so Python parses each distinct one only once: `parse` finds their
    meanings, and `translate` spreads those over the rows. An error made here quotes the cell and
    its header, and names the first line at fault.

    Text that repeats may come as categories, in a quarter of the memory. `values` and `text` spell
    those out, and nothing else here does.
    """

    origin: TableOrigin
    header: str
    cells: pl.Series
    lines: pl.Series
    repeats: pl.Series | None = None  # the rows that each cell stands for, if not one

    def with_values(self, values: pl.Series) -> Self:
        return replace(self, cells=values)

    @property
    def is_categorical(self) -> bool:
        return isinstance(self.cells.dtype, pl.Categorical)

    @property
    def dtype(self) -> pl.DataType:
        """That of `values`."""
        return pl.String() if self.is_categorical else self.cells.dtype

    @cached_property
    def values(self) -> pl.Series:
        return self.cells.cast(self.dtype) if self.is_categorical else self.cells

    @property
    def labels(self) -> pl.Series:
        """As `text`, but only good for `is_in`, counting and single cells."""
        return self.cells if self.is_categorical else self.text

    def head(self, rows: int) -> Self:
        return replace(self, cells=self.cells.head(rows), lines=self.lines.head(rows))

    @cached_property
    def text(self) -> pl.Series:
        """The values as a person would type them: a code stored as 7.0 is 7."""
        values = self.values
        if values.dtype.is_float():
            return values.cast(pl.String).str.strip_suffix(".0")
        if isinstance(values.dtype, pl.List):
            return values.cast(pl.List(pl.String)).list.join(";")
        try:
            return values.cast(pl.String)
        except pl.exceptions.PolarsError:
            raise ShelfcastError(
                f"{self.origin.name}: the column {quote(self.header)} holds {values.dtype}, "
                "not text, numbers or dates."
            ) from None

    @cached_property
    def distinct(self) -> list[str]:
        """The texts in order of appearance, so that the first fault in the file is reported."""
        return self.labels.unique(maintain_order=True).drop_nulls().to_list()

    def parse(self, parser: Callable[[str], T]) -> dict[str, T]:
        """Map each distinct text to its meaning. `parser` refuses one by raising ValueError."""
        meanings = {}
        for value in self.distinct:
            try:
                meanings[value] = parser(value)
            except ValueError as cause:
                raise self.error(value, str(cause)) from None
        return meanings

    def translate(self, meanings: Mapping[str, Any], dtype: type[pl.DataType]) -> pl.Series:
        """Replace each cell by its meaning. `meanings` must cover every distinct text."""
        if self.is_categorical:
            return self.once_each(lambda distinct: distinct.translate(meanings, dtype))
        if dtype is pl.String and all(old == new for old, new in meanings.items()):
            return self.text
        new = pl.Series(list(meanings.values()), dtype=dtype)
        return new.gather(self.text.cast(pl.Enum(list(meanings))).to_physical())

    def once_each(self, read: Callable[["Column"], pl.Series]) -> pl.Series:
        """Return `read(self)`, which must give equal cells equal results.

        Of categories it reads only the first cell of each, so it finds the same first fault.
        """
        if not self.is_categorical:
            return read(self)
        codes = self.cells.to_physical()
        firsts = codes.arg_unique()
        cells = self.cells[firsts].cast(pl.String)
        distinct = Column(
            self.origin, self.header, cells, self.lines[firsts], codes.unique_counts()
        )
        # Empty cells have no code, and stay empty.
        places = pl.DataFrame({"code": codes[firsts]}).with_row_index("place").drop_nulls()
        place_of_code = pl.repeat(
            None, max(places["code"], default=0) + 1, dtype=pl.UInt32, eager=True
        )
        place_of_code.scatter(places["code"], places["place"])
        return read(distinct).gather(place_of_code).gather(codes)

    def count(self, flags: pl.Series) -> int:
        """The number of rows whose cells are flagged."""
        return int((flags if self.repeats is None else self.repeats.filter(flags)).sum())

    def line_of(self, value: str) -> int:
        return self.lines[self.labels.is_in([value]).arg_true()[0]]

    def error(self, value: str, cause: str) -> ShelfcastError:
        return self._error(self.line_of(value), value, cause)

    def refuse(self, faulty: pl.Series, cause: str) -> None:
        """Raise for the first faulty row, if there is one."""
        if faulty.any():
            row = faulty.arg_true()[0]
            raise self._error(self.lines[row], self.labels[row], cause)

    def _error(self, line: int, value: str | None, cause: str) -> ShelfcastError:
        subject = quote(value) if value and value.strip() else "the cell"
        under = f" under {quote(self.header)}" if self.header else ""
        return self.origin.error(line, f"{subject}{under} {cause}")


@dataclass(frozen=True)
class CellTable:
    """A header and the rows below it, before anything is parsed.

    Every format produces one, so the rest of the package need not know what kind of file it is
    reading. Columns are known by position, since headers may be empty or repeated. `lines` holds
    each row's line in the file, which stays with it when other rows are dropped.
    """

    origin: TableOrigin
    headers: list[str]
    header_line: int
    cells: pl.DataFrame
    lines: pl.Series
    # False where the format itself hints at a decimal comma, as semicolons do.
    favours_point: bool = True
    # The number of cells on each line that has fewer than the header.
    short_lines: Mapping[int, int] = field(default_factory=dict)
    title: Sequence[str] = ()  # the text of each row above the header

    def column(self, position: int) -> Column:
        values = self.cells.to_series(position)
        return Column(self.origin, self.headers[position], values, self.lines)

    def has_blanks(self, position: int) -> bool:
        """Only a missing cell counts here, so that a clean table pays nothing for the question."""
        return self.cells.to_series(position).has_nulls()

    def is_blank(self, position: int) -> pl.Series:
        stripped = self.column(position).once_each(lambda each: each.text.str.strip_chars() == "")
        return stripped.fill_null(True)

    def with_columns(self, by_position: Mapping[int, pl.Series]) -> Self:
        named = (cells.alias(self.cells.columns[at]) for at, cells in by_position.items())
        return replace(self, cells=self.cells.with_columns(named))

    def keep(self, rows: pl.Series) -> Self:
        return replace(self, cells=self.cells.filter(rows), lines=self.lines.filter(rows))


def line_numbers(first: int, count: int) -> pl.Series:
    return pl.int_range(first, first + count, dtype=pl.UInt32, eager=True)


def quote(value: str) -> str:
    """Put a cell in quotes, cut and cleaned so that it fits a one-line message."""
    shown = "".join(c if c.isprintable() else " " for c in value.strip()[:_MOST_QUOTED])
    return f'"{shown}..."' if len(value.strip()) > _MOST_QUOTED else f'"{shown}"'


def listing(items: list[str]) -> str:
    """Join the first few items with commas, and say how many more there are."""
    more = f" and {len(items) - _MOST_LISTED:,} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + more
