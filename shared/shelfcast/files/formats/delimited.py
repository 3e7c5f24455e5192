"""CSV and its kin. Polars splits a regular file; Python's csv takes over where it is not."""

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
from shelfcast.files.cells import CellTable, Origin, numbered
from shelfcast.files.layout.headers import SEARCHED_ROWS, Fields

_SEPARATORS = ",;\t|"
_HEAD_BYTES = 2**20
_BATCH_ROWS = 100_000


def read_delimited(data: bytes, fields: Fields, origin: Origin) -> CellTable:
    """`data` is UTF-8 with line feeds. The separator is the one that yields the best header."""
    if not re.search(rb"\S", data):
        raise ShelfcastError(f"{origin.name}: the file is empty.")
    heads = {separator: _head(data, separator) for separator in _SEPARATORS}
    separator = max(heads, key=lambda s: max((fields.fit(row) for _, row in heads[s]), default=()))
    if not heads[separator]:
        raise origin.error(1, "this is not the start of a table.")
    position = fields.find_header([row for _, row in heads[separator]])
    header_line, headers = heads[separator][position]
    line_count = data.count(b"\n") + (not data.endswith(b"\n")) - header_line
    limits.check_cells(origin.name, line_count * len(headers))

    cells = _split_regular(data, separator, header_line, (line_count, len(headers)))
    if cells is not None:
        lines = numbered(header_line + 1, line_count)
        # Polars pads a short line without a word, which leaves its last cell empty.
        short_lines = _short_lines(data, separator, lines.filter(cells[:, -1].is_null()), headers)
    else:
        # Some programs end every row, but not the header, with a separator.
        widths = Counter(len(row) for _, row in heads[separator][position + 1 :])
        usual = max(widths, key=widths.__getitem__, default=0)
        short_lines = {}
        rows = _rows(data, separator, header_line, origin)
        cells, lines = _gather(_squared(rows, len(headers), usual, short_lines, origin), headers)
    return CellTable(origin, headers, header_line, cells, lines, separator == ",", short_lines)


def _head(data: bytes, separator: str) -> list[tuple[int, list[str]]]:
    """The first rows, each with the line on which it ends."""
    lines = io.StringIO(data[:_HEAD_BYTES].decode(errors="ignore"))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    head: list[tuple[int, list[str]]] = []
    with suppress(csv.Error):  # met again, and reported, when the rows are read
        head.extend((reader.line_num, row) for row in islice(reader, SEARCHED_ROWS))
    return head


def _split_regular(
    data: bytes, separator: str, header_line: int, shape: tuple[int, int]
) -> pl.DataFrame | None:
    """The cells below the header, provided that each line is one row and none is too long."""
    if b'"' in data and f'{separator} "'.encode() in data:
        return None
    try:
        cells = pl.read_csv(
            data,
            has_header=False,  # read as a row, so that it sets the width whatever its names
            separator=separator,
            skip_lines=header_line - 1,
            infer_schema=False,
        ).slice(1)
    except pl.exceptions.PolarsError:
        return None
    return cells if cells.shape == shape else None


def _short_lines(
    data: bytes, separator: str, suspects: pl.Series, headers: list[str]
) -> dict[int, int]:
    if suspects.is_empty():
        return {}
    unquoted = pl.read_lines(data).to_series().gather(suspects - 1).str.replace_all('"[^"]*"', "")
    widths = unquoted.str.count_matches(separator, literal=True) + 1
    short = widths < len(headers)
    return dict(zip(suspects.filter(short), widths.filter(short), strict=True))


def _rows(
    data: bytes, separator: str, skip: int, origin: Origin
) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the line on which it starts."""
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


def _squared(
    rows: Iterator[tuple[int, list[str]]],
    width: int,
    usual: int,
    short_lines: dict[int, int],
    origin: Origin,
) -> Iterator[tuple[int, list[str]]]:
    """Rows of exactly `width` cells. Those that had to be padded go into `short_lines`."""
    for line, row in rows:
        if len(row) == width:
            yield line, row
        elif not "".join(row).strip():
            continue
        elif len(row) < width:
            short_lines[line] = len(row)
            yield line, row + [""] * (width - len(row))
        elif len(row) <= usual and not "".join(row[width:]).strip():
            yield line, row[:width]
        else:
            raise origin.error(
                line,
                f"the row has {len(row)} cells, but the header has {width}. "
                "Put quotes around any cell that holds the separator.",
            )


def _gather(
    rows: Iterator[tuple[int, list[str]]], headers: list[str]
) -> tuple[pl.DataFrame, pl.Series]:
    """In batches, because Python's strings take several times the room of Polars's."""
    schema = {str(position): pl.String for position in range(len(headers))}
    cells, lines = [pl.DataFrame(schema=schema)], [pl.Series(dtype=pl.UInt32)]
    while batch := list(islice(rows, _BATCH_ROWS)):
        cells.append(pl.DataFrame([row for _, row in batch], schema, orient="row"))
        lines.append(pl.Series([line for line, _ in batch], dtype=pl.UInt32))
    return pl.concat(cells).select(pl.all().replace("", None)), pl.concat(lines)
