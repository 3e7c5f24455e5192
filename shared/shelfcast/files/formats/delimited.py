"""Reads CSV, and text that is separated by semicolons, tabs or bars.

Polars splits a regular file, which is fast. Python's csv takes over where the file is not regular.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import polars as pl

from shelfcast.errors import ShelfcastError
from shelfcast.files import limits
from shelfcast.files.cells import CellTable, TableOrigin, line_numbers
from shelfcast.files.layout.headers import SEARCHED_ROWS, HeaderMatcher

_SEPARATORS = ",;\t|"
_HEAD_BYTES = 2**20
_BATCH_ROWS = 100_000
_SAMPLE_ROWS = 100_000

_NumberedRow = tuple[int, list[str]]  # a line, and the cells of its row


def read_delimited(
    data: bytes, matcher: HeaderMatcher, origin: TableOrigin, compact: bool
) -> CellTable:
    """Split `data`, which is UTF-8 with line feeds, into its header and the cells below it."""
    if not re.search(rb"\S", data):
        raise ShelfcastError(f"{origin.name}: the file is empty.")
    separator, head = _choose_separator(data, matcher)
    if not head:
        raise origin.error(1, "this is not the start of a table.")
    position = matcher.find_header([row for _, row in head])
    header_line, headers = head[position]
    line_count = data.count(b"\n") + (not data.endswith(b"\n")) - header_line
    limits.check_cells(origin.name, line_count * len(headers))

    cells = _split_regular(data, separator, header_line, (line_count, len(headers)), compact)
    if cells is not None:
        lines = line_numbers(header_line + 1, line_count)
        # Polars pads a short line without a word, which leaves its last cell empty.
        short_lines = _short_lines(data, separator, lines.filter(cells[:, -1].is_null()), headers)
    else:
        # Some programs end every row, but not the header, with a separator.
        widths = Counter(len(row) for _, row in head[position + 1 :])
        usual_width = max(widths, key=widths.__getitem__, default=0)
        short_lines = {}
        rows = _rows(data, separator, header_line, origin)
        rows = _fit_to_width(rows, len(headers), usual_width, short_lines, origin)
        cells, lines = _gather(rows, headers)
    return CellTable(
        origin,
        headers,
        header_line,
        cells,
        lines,
        favours_point=separator == ",",
        short_lines=short_lines,
        title=[" ".join(row) for _, row in head[:position]],
    )


def _choose_separator(data: bytes, matcher: HeaderMatcher) -> tuple[str, list[_NumberedRow]]:
    """Return the separator that yields the best header, and the first rows as it splits them."""
    heads = {separator: _head(data, separator) for separator in _SEPARATORS}

    def best_score(separator: str) -> tuple[int, ...]:
        return max((matcher.score(row) for _, row in heads[separator]), default=())

    separator = max(heads, key=best_score)
    return separator, heads[separator]


def _head(data: bytes, separator: str) -> list[_NumberedRow]:
    """Return the first rows, each with the line on which it ends."""
    lines = io.StringIO(data[:_HEAD_BYTES].decode(errors="ignore"))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    head: list[_NumberedRow] = []
    with suppress(csv.Error):  # met again, and reported, when the rows are read
        head.extend((reader.line_num, row) for row in islice(reader, SEARCHED_ROWS))
    return head


def _split_regular(
    data: bytes, separator: str, header_line: int, shape: tuple[int, int], compact: bool
) -> pl.DataFrame | None:
    """Return the cells below the header, provided that each line is one row and none too long."""
    if b'"' in data and f'{separator} "'.encode() in data:
        return None
    try:
        rows = pl.scan_csv(
            data,
            has_header=False,  # read as a row, so that it sets the width whatever its names
            separator=separator,
            skip_lines=header_line - 1,
            infer_schema=False,
        )
        cells = (_with_categories(rows) if compact else rows).collect(engine="streaming").slice(1)
    except pl.exceptions.PolarsError:
        return None
    return cells if cells.shape == shape else None


def _with_categories(rows: pl.LazyFrame) -> pl.LazyFrame:
    """For the columns in which the first rows have each cell twice or more, on average."""
    sample = rows.head(_SAMPLE_ROWS).collect()
    repeating = [cells.name for cells in sample if 2 * cells.n_unique() <= len(cells)]
    categories = pl.Categorical(pl.Categories.random())  # its own, so that they go with the table
    return rows.cast(dict.fromkeys(repeating, categories))


def _short_lines(
    data: bytes, separator: str, suspects: pl.Series, headers: list[str]
) -> dict[int, int]:
    """Return the number of cells on each of the suspect lines that has fewer than the header."""
    if suspects.is_empty():
        return {}
    unquoted = pl.first().str.replace_all('"[^"]*"', "")
    separators = pl.scan_lines(data).select(unquoted.str.count_matches(separator, literal=True))
    widths = separators.collect(engine="streaming").to_series().gather(suspects - 1) + 1
    short = widths < len(headers)
    return dict(zip(suspects.filter(short), widths.filter(short), strict=True))


def _rows(data: bytes, separator: str, skip: int, origin: TableOrigin) -> Iterator[_NumberedRow]:
    """Yield each row after the first `skip` lines, with the line on which it starts."""
    lines = islice(io.TextIOWrapper(io.BytesIO(data), encoding="utf-8"), skip, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = skip + 1
    try:
        for row in reader:
            yield line, row
            line = skip + reader.line_num + 1
    except csv.Error:
        raise origin.error(
            line,
            "a quoted cell does not end where it should, or is far too long. "
            'Close the quote, and write a quote inside a cell as "".',
        ) from None


def _fit_to_width(
    rows: Iterator[_NumberedRow],
    width: int,
    usual_width: int,
    short_lines: dict[int, int],
    origin: TableOrigin,
) -> Iterator[_NumberedRow]:
    """Yield rows of exactly `width` cells. Those that had to be padded go into `short_lines`."""
    for line, row in rows:
        if len(row) == width:
            yield line, row
        elif not "".join(row).strip():
            continue
        elif len(row) < width:
            short_lines[line] = len(row)
            yield line, row + [""] * (width - len(row))
        elif len(row) <= usual_width and not "".join(row[width:]).strip():
            yield line, row[:width]
        else:
            raise origin.error(
                line,
                f"the row has {len(row)} cells, but the header has {width}. "
                "Put quotes around any cell that holds the separator.",
            )


def _gather(rows: Iterator[_NumberedRow], headers: list[str]) -> tuple[pl.DataFrame, pl.Series]:
    """Collect the rows into a frame of cells and a series of their lines.

    It works in batches, because Python's strings take several times the room of Polars's.
    """
    schema = {str(position): pl.String for position in range(len(headers))}
    cells = [pl.DataFrame(schema=schema)]
    lines = [pl.Series(dtype=pl.UInt32)]
    while batch := list(islice(rows, _BATCH_ROWS)):
        cells.append(pl.DataFrame([row for _, row in batch], schema, orient="row"))
        lines.append(pl.Series([line for line, _ in batch], dtype=pl.UInt32))
    return pl.concat(cells).select(pl.all().replace("", None)), pl.concat(lines)
