"""Finds the rows that look like data, and only add up other rows."""

from collections.abc import Mapping
from math import isclose

import polars as pl

from shelfcast.files.cells import Column, quote
from shelfcast.files.layout.non_data_rows import TOTAL, note_skipped
from shelfcast.files.values.words import EVERYTHING, tidy

_ROUNDING = 1e-3
_FEWEST_ADDED = 10  # rows; with fewer, one may be the sum of the others by chance


def find_subtotals(
    columns: Mapping[str, Column], quantity: pl.Series, voided: pl.Series | None = None
) -> pl.Series:
    """Flag each row whose SKU or sale point is a word such as Total or All, and that is a sum.

    Total is also a toothpaste and a petrol station, so the quantities must bear the word out. Under
    any other word they must do so exactly. A sum may count the `voided` rows, or not.
    """
    versions = [quantity] if voided is None else [quantity, quantity * ~voided]
    labels = {
        key: _labels(columns[key]) or _name_of_sums(columns, key, versions)
        for key in ("sku", "sale_point")
        if key in columns
    }
    labelled = {key: columns[key].labels.is_in(own) for key, own in labels.items() if own}
    found = pl.repeat(False, len(quantity), eager=True)
    if not labelled:
        return found

    def adds_up(claimed: pl.Series, rest: pl.Series) -> bool:
        stated = quantity.filter(claimed).sum()
        totals = (float(each.filter(rest).sum()) for each in versions)
        return any(total and isclose(stated, total, rel_tol=_ROUNDING) for total in totals)

    labelled = {key: own.fill_null(False) for key, own in labelled.items()}
    label_count = pl.DataFrame(labelled).sum_horizontal()
    for own in labelled.values():
        if adds_up(own, ~own) or adds_up(own & (label_count == 1), label_count == 0):
            found |= own
    if adds_up(label_count == 2, label_count == 0):
        found |= label_count == 2  # the grand total
    for key, own in labelled.items():
        if (own & ~found).any():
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


def _name_of_sums(columns: Mapping[str, Column], key: str, versions: list[pl.Series]) -> list[str]:
    """The name on the largest row, if it is the sum of all others, or of those on each date."""
    largest = versions[0].arg_max()
    names = columns[key].labels
    if largest is None or "date" not in columns or names[largest] is None:
        return []
    is_own = names.is_in([names[largest]])
    for quantity in versions:
        if not isclose(2 * quantity.filter(is_own).sum(), quantity.sum()):
            continue
        others = names.filter(~is_own)
        excess = pl.DataFrame({"units": quantity * (2 * is_own.cast(pl.Int8) - 1)})
        by_date = excess.group_by(columns["date"].cells.alias("date")).sum()["units"]
        is_daily = others.n_unique() > 1 and (by_date.abs() < _ROUNDING).all()
        if len(others) >= _FEWEST_ADDED and (is_own.sum() == 1 or is_daily):
            return [names[largest]]
    return []
