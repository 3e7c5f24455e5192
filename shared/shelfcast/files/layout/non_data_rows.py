"""Drops the rows that are not data: empty ones, totals, units, a repeated header, a footer."""

from collections.abc import Collection, Sequence
from itertools import count

import polars as pl

from shelfcast.errors import ShelfcastError
from shelfcast.files.cells import CellTable, TableOrigin, line_numbers, listing
from shelfcast.files.values.numbers import CURRENCY, UNIT

_TOTAL_WORD = (
    r"(?:grand |sub-? ?)?total(?:s|e|es)?|overall|totaal|sum|summe|summa|suma|somme|"
    r"insgesamt|gesamt(?:summe|ergebnis)?|razem|итого|всего|合计|合計|总计"
)
TOTAL = rf"(?i)^\W*(?:{_TOTAL_WORD})\W*$"
_FITS_A_TOTAL = rf"(?i)^\W*(?:{_TOTAL_WORD}|all)\W*$|^\W*(?:{CURRENCY})?[^\pL]*(?:{CURRENCY})?$"
_MENTIONS_TOTAL = rf"(?i)\b(?:{_TOTAL_WORD})\b"
_STATISTIC = rf"(?i)^\W*(?:{_TOTAL_WORD}|average|avg|median|count|minimum|maximum)\W*$"
_SIGNATURE = r"(?i)^(?:printed|generated|exported|created|report|page|source|mean|min|max)\b"
_UNIT_LABEL = rf"(?i)^(?:[(\[].*[)\]]|{CURRENCY}|{UNIT}|%|-|days?|text|date|[ymd]+(?:\W[ymd]+)+)$"
_REMARK = r"^(?:```|# |[-=_]{3,}$|\(\d+ rows?(?: affected)?\)$)"
_PADDING = " \t\xa0\ufeff\0"
_FOOTER_ROWS = 20


def drop_non_data_rows(table: CellTable, keys: Sequence[int], used: Collection[int]) -> CellTable:
    """Leave only the data rows, and note which lines were skipped and why.

    `keys` are the positions of the columns that a data row has filled in. A data row that ends
    before the last of the `used` columns is refused.
    """
    if table.header_line > 1:
        note_skipped(table.origin, line_numbers(1, table.header_line - 1), "above the header")
    if table.cells.height:
        kinds = _classify(table, keys)
        for (kind,), rows in kinds.group_by("kind", maintain_order=True):
            if kind != "empty":
                note_skipped(table.origin, rows["line"], kind)
        if kinds.height:
            table = table.keep(~table.lines.is_in(kinds["line"].implode()))
    if not table.cells.height:
        raise ShelfcastError(f"{table.origin.name}: there are no rows below the header.")
    _refuse_short_lines(table, max(used) + 1)
    return table


def note_skipped(origin: TableOrigin, lines: pl.Series, kind: str) -> None:
    numbers = [str(line) for line in lines.unique().sort()]
    unit = f"{origin.unit}s" if len(numbers) > 1 else origin.unit
    origin.notes.append(f"Skipped {unit} {listing(numbers)}: {kind}.")


def _classify(table: CellTable, keys: Sequence[int]) -> pl.DataFrame:
    """Return the `line` and `kind` of each row that is not data. The first rule that fits wins."""
    rows = _as_text(table.keep(_suspects(table, keys)), keys)

    line = pl.col("line")
    cells = pl.exclude("line")
    key_cells = pl.col(list(map(str, keys)))
    filled = pl.sum_horizontal(cells.is_not_null())
    first_cell = pl.coalesce(cells)
    lacks_a_key = pl.any_horizontal(key_cells.is_null())
    lacks_all_keys = pl.all_horizontal(key_cells.is_null())
    says_total = pl.any_horizontal(cells.str.contains(TOTAL)).fill_null(False)
    only_figures = ~pl.any_horizontal(
        cells.str.contains(r"\pL") & ~cells.str.contains(f"{_FITS_A_TOTAL}|{_STATISTIC}")
    ).fill_null(False)
    summarises = (first_cell.str.contains(_STATISTIC) & only_figures) | (
        first_cell.str.contains(_SIGNATURE) & lacks_a_key
    )
    last = _last_line_of_the_body(table, rows.filter((filled <= 1) | summarises)["line"])
    # A lone SKU is a whole row of a product list, unless an empty row sets it apart.
    written = set(rows.filter(filled > 0, line > last)["line"])
    first_empty = next(number for number in count(last + 1) if number not in written)
    set_apart = line > first_empty

    rules = {
        "empty": filled == 0,
        "the header again": pl.all_horizontal(
            pl.col(str(key)) == table.headers[key].strip() for key in keys
        ),
        "totals": (lacks_a_key & (says_total | first_cell.str.contains(_MENTIONS_TOTAL)))
        | ((line >= last) & (lacks_all_keys | first_cell.str.contains(TOTAL)) & only_figures),
        "units": (line == table.lines[0])
        & pl.all_horizontal(cells.str.contains(_UNIT_LABEL).fill_null(True))
        & (lacks_a_key | (filled > 1)),
        "a footer": (line > last) & (filled > 1) & summarises,
        "a remark": (filled == 1)
        & (
            first_cell.str.contains(_REMARK)
            | ((line > last) & first_cell.str.contains(r"\pL{3}") & (lacks_a_key | set_apart))
        ),
    }
    kind = pl.coalesce(pl.when(rule).then(pl.lit(kind)) for kind, rule in rules.items())
    return rows.select("line", kind=kind).drop_nulls()


def _as_text(table: CellTable, keys: Sequence[int]) -> pl.DataFrame:
    """Return each row's `line`, and its cells as trimmed text in columns named by position."""
    plain = [i for i, dtype in enumerate(table.cells.dtypes) if not _is_opaque(dtype) or i in keys]
    texts = pl.DataFrame({str(i): table.column(i).text.str.strip_chars(_PADDING) for i in plain})
    return texts.select(pl.all().replace("", None), line=table.lines)


def _suspects(table: CellTable, keys: Sequence[int]) -> pl.Series:
    """Flag the rows worth classifying, so that a clean history pays for one look at its dates."""
    suspects = (table.lines == table.lines[0]) | (table.lines >= table.lines.tail(_FOOTER_ROWS)[0])
    for key in keys:
        suspects |= table.cells.to_series(key).is_null()
    first = table.column(keys[0])
    if first.dtype == pl.String:
        header = pl.escape_regex(first.header.strip())
        distinct = first.cells.unique().cast(pl.String)
        odd = distinct.filter(distinct.str.contains(rf"^\D*$|^# |{header}|{_MENTIONS_TOTAL}"))
        if len(odd):
            suspects |= first.cells.is_in(odd.implode())
    return suspects


def _last_line_of_the_body(table: CellTable, other_lines: pl.Series) -> int:
    """Return the last line that is not among `other_lines`.

    An unlabelled total would be on it, and a footer after it.
    """
    ending = table.lines.tail(len(other_lines) + 1)
    body = ending.filter(~ending.is_in(other_lines.implode()))
    return int(body[-1] if len(body) else table.lines[-1])


def _is_opaque(dtype: pl.DataType) -> bool:
    return dtype.is_nested() or dtype in (pl.Binary, pl.Object, pl.Duration)


def _refuse_short_lines(table: CellTable, needed: int) -> None:
    short = [line for line, width in table.short_lines.items() if width < needed]
    if not short:
        return
    kept = table.lines.filter(table.lines.is_in(short))
    if len(kept):
        raise table.origin.error(
            kept[0],
            f"the row has {table.short_lines[kept[0]]} of the header's {len(table.headers)} cells. "
            "If the file is not cut short, add the separators of the empty cells.",
        )
