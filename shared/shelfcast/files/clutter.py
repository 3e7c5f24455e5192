"""Rows that are not data: empty ones, totals, a row of units, a repeated header, a footer."""

import re
from collections.abc import Collection, Sequence

import polars as pl

from shelfcast.errors import ShelfcastError
from shelfcast.files.grid import Grid, listing
from shelfcast.files.numbers import CURRENCY, UNIT

_TOTAL_WORD = (
    r"(?:grand |sub-? ?)?total(?:s|e|es)?|totaal|sum|summe|summa|suma|somme|"
    r"gesamt(?:summe|ergebnis)?|razem|итого|всего|合计|合計|总计"
)
TOTAL = rf"(?i)^\W*(?:{_TOTAL_WORD})\W*$"
_MENTIONS_TOTAL = rf"(?i)\b(?:{_TOTAL_WORD})\b"
_UNIT_LABEL = rf"(?i)^(?:[(\[].*[)\]]|{CURRENCY}|{UNIT}|%|-|days?|text|date|[ymd]+(?:\W[ymd]+)+)$"
_REMARK = r"^(?:```|# |[-=_]{3,}$|\(\d+ rows?(?: affected)?\)$)"


def drop_clutter(grid: Grid, keys: Sequence[int], used: Collection[int]) -> Grid:
    """Leave only data rows. Each must have the `keys` filled in, and reach the `used` columns."""
    if grid.header_line > 1:
        above = "the first" + (f" {grid.header_line - 1}" if grid.header_line > 2 else "")
        plural = "s" * (grid.header_line > 2)
        grid.origin.notes.append(f"Skipped {above} {grid.origin.unit}{plural}, above the header.")
    if grid.cells.height:
        kinds = _classify(grid, keys)
        for (kind,), rows in kinds.group_by("kind", maintain_order=True):
            if kind != "empty":
                note_skipped(grid, rows["line"], kind)
        if kinds.height:
            grid = grid.keep(~grid.lines.is_in(kinds["line"].implode()))
    if not grid.cells.height:
        raise ShelfcastError(f"{grid.origin.name}: there are no rows below the header.")
    _refuse_short_lines(grid, max(used) + 1)
    return grid


def note_skipped(grid: Grid, lines: pl.Series, kind: str) -> None:
    numbers = [str(line) for line in lines.unique().sort()]
    unit = grid.origin.unit + "s" * (len(numbers) > 1)
    grid.origin.notes.append(f"Skipped {unit} {listing(numbers)}: {kind}.")


def _classify(grid: Grid, keys: Sequence[int]) -> pl.DataFrame:
    """The `line` and `kind` of each row of clutter."""
    suspects = grid.keep(_suspects(grid, keys))
    plain = [i for i, dtype in enumerate(grid.cells.dtypes) if not _is_opaque(dtype) or i in keys]
    rows = pl.DataFrame(
        {str(i): suspects.column(i).text.str.strip_chars(" \t\xa0\ufeff\0") for i in plain}
    ).select(pl.all().replace("", None), line=suspects.lines)
    cells, key_cells = pl.exclude("line"), pl.col([str(key) for key in keys])
    line = pl.col("line")
    filled = pl.sum_horizontal(cells.is_not_null())
    incomplete = pl.any_horizontal(key_cells.is_null())
    empty_lines = rows.filter(filled == 0)["line"]
    # Only what follows the last row that is surely data can be a total of it all, or a footer.
    body = grid.lines.filter(~grid.lines.is_in(rows.filter(filled <= 1)["line"].implode()))
    last = body[-1] if len(body) else grid.lines[-1]
    first_cell = pl.coalesce(cells)
    labelled = pl.any_horizontal(cells.str.contains(_MENTIONS_TOTAL))
    lone_key = len(keys) == 1
    follows_gap = line > last + 1
    if lone_key:  # a bare SKU is a product, unless it stands apart
        follows_gap &= pl.lit(last + 1 in empty_lines or last + 1 not in grid.lines)

    kind = (
        pl.when(filled == 0)
        .then(pl.lit("empty"))
        .when(pl.all_horizontal(pl.col(str(k)) == grid.headers[k].strip() for k in keys))
        .then(pl.lit("the header again"))
        .when(
            (labelled & incomplete & (not lone_key))
            | (pl.col(str(keys[0])).str.contains(TOTAL) & ((line >= last) | (not lone_key)))
            | (pl.any_horizontal(cells.str.contains(TOTAL)) & incomplete)
            | ((line == last) & _only_figures(keys))
        )
        .then(pl.lit("totals"))
        .when(
            (line == grid.lines[0])
            & pl.all_horizontal(cells.str.contains(_UNIT_LABEL).fill_null(True))
            & (incomplete | (filled > 1))
        )
        .then(pl.lit("units"))
        .when(
            (filled == 1)
            & (
                first_cell.str.contains(_REMARK)
                | (follows_gap if lone_key else (line > last) & first_cell.str.contains(r"\pL{3}"))
            )
        )
        .then(pl.lit("a remark"))
    )
    return rows.select("line", kind=kind).drop_nulls()


def _suspects(grid: Grid, keys: Sequence[int]) -> pl.Series:
    """A cheap first sieve, so that a clean file pays for one look at one column."""
    first = grid.cells.to_series(keys[0])
    suspects = (grid.lines == grid.lines[0]) | (grid.lines >= grid.lines.tail(2)[0])
    if len(keys) == 1:
        return suspects | True
    for key in keys:
        suspects |= grid.cells.to_series(key).is_null()
    if first.dtype == pl.String:  # dates or codes, as a rule
        header = re.escape(grid.headers[keys[0]].strip()).replace("\\ ", " ")
        distinct = first.unique()
        odd = distinct.filter(distinct.str.contains(rf"^\D*$|{header}|{_MENTIONS_TOTAL}"))
        if len(odd):
            suspects |= first.is_in(odd.implode())
    return suspects


def _only_figures(keys: Sequence[int]) -> pl.Expr:
    """True for a total that nobody labelled: no key, and no word."""
    no_key = pl.all_horizontal(pl.col([str(key) for key in keys]).is_null())
    no_word = ~pl.any_horizontal(pl.exclude("line").str.contains(r"\pL").fill_null(False))
    return no_key & no_word


def _is_opaque(dtype: pl.DataType) -> bool:
    return dtype.is_nested() or dtype in (pl.Binary, pl.Object, pl.Duration)


def _refuse_short_lines(grid: Grid, needed: int) -> None:
    short = [line for line, width in grid.short_lines.items() if width < needed]
    if short and len(kept := grid.lines.filter(grid.lines.is_in(short))):
        raise grid.origin.error(
            kept[0],
            f"the row has {grid.short_lines[kept[0]]} of the header's {len(grid.headers)} cells. "
            "If the file is not cut short, add the separators of the empty cells.",
        )
