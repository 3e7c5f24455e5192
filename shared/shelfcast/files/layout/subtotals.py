"""Finds the rows that look like data, and only add up other rows."""

from collections.abc import Mapping
from math import isclose

import polars as pl

from shelfcast.files.cells import Column, quote
from shelfcast.files.layout.non_data_rows import TOTAL, note_skipped
from shelfcast.files.values.words import EVERYTHING, tidy

_ROUNDING = 1e-3


def find_subtotals(columns: Mapping[str, Column], quantity: pl.Series) -> pl.Series:
    """Flag each row whose SKU or sale point is a word such as Total or All, and that is a sum.

    Total is also a toothpaste and a petrol station, so the quantities must bear the word out.
    """
    labels = {key: _labels(columns[key]) for key in ("sku", "sale_point") if key in columns}
    labelled = {key: columns[key].text.is_in(own) for key, own in labels.items() if own}
    found = pl.repeat(False, len(quantity), eager=True)
    if not labelled:
        return found

    def adds_up(claimed: pl.Series, rest: pl.Series) -> bool:
        total = float(quantity.filter(rest).sum())
        return bool(total) and isclose(quantity.filter(claimed).sum(), total, rel_tol=_ROUNDING)

    labelled = {key: rows.fill_null(False) for key, rows in labelled.items()}
    label_count = pl.DataFrame(labelled).sum_horizontal()
    for rows in labelled.values():
        if adds_up(rows, ~rows) or adds_up(rows & (label_count == 1), label_count == 0):
            found |= rows
    if adds_up(label_count == 2, label_count == 0):
        found |= label_count == 2  # the grand total
    for key, rows in labelled.items():
        if (rows & ~found).any():
            columns[key].origin.notes.append(
                f"Kept {quote(labels[key][0])} as a {key}, because it is not the sum of the others."
            )
    if found.any():
        note_skipped(columns["sku"].origin, columns["sku"].lines.filter(found), "totals")
    return found


def _labels(column: Column) -> list[str]:
    names = pl.Series(list(map(tidy, column.distinct)), dtype=pl.String)
    is_label = names.str.contains(f"{TOTAL}|{EVERYTHING}")
    return pl.Series(column.distinct, dtype=pl.String).filter(is_label).to_list()
