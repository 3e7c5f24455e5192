"""Gives an order's later lines the date, sale point and status that only its first line has."""

from collections.abc import Mapping, Sequence

import polars as pl

from shelfcast.files.cells import CellTable, listing, quote
from shelfcast.files.layout.aliases import ORDER_WORDS
from shelfcast.files.values.words import has_word

_FEWEST_BLANKS = 5  # with no order numbers, fewer empty cells than these are taken for slips
_LEAST_BLANK_SHARE = 0.25


def fill_later_lines(
    table: CellTable, positions: Mapping[str, int], of_order: Sequence[int]
) -> tuple[CellTable, bool]:
    """Return the table with those cells filled in, and whether it is one of orders.

    `of_order` are the other columns that describe a whole order, such as its status.
    """
    keys = [positions[field] for field in ("date", "sale_point") if field in positions]
    blank = {at: table.is_blank(at) for at in (*keys, *of_order) if table.has_blanks(at)}
    blank = {at: rows for at, rows in blank.items() if not rows.all()}
    if not blank.keys() & set(keys):
        return table, False
    order = _order_numbers(table, keys, set(positions.values()))
    filled = {}
    for at, rows in blank.items():
        cells = table.column(at).values.set(rows, None)
        if order is not None:
            first = pl.col("cell").drop_nulls().first().over("order")
            own = pl.DataFrame({"cell": cells, "order": order})
            filled[at] = own.select(pl.col("cell").fill_null(first)).to_series()
        elif at in keys and _holds_until_the_next(cells, blank.get(positions.get("date", -1))):
            filled[at] = cells.forward_fill()
    filled = {at: cells for at, cells in filled.items() if cells.null_count() < blank[at].sum()}
    if filled:
        source = "the row above" if order is None else "their order's first line"
        headers = listing([quote(table.headers[at]) for at in filled])
        table.origin.notes.append(f"Filled the empty cells under {headers} from {source}.")
    return table.with_columns(filled), order is not None and bool(filled)


def _holds_until_the_next(cells: pl.Series, has_no_date: pl.Series | None) -> bool:
    """Whether many cells are empty, and either just where the date is or up to each new value.

    Otherwise they may well belong to a sale point that has no name, such as a web shop.
    """
    is_empty = cells.is_null()
    if is_empty.sum() < max(_FEWEST_BLANKS, _LEAST_BLANK_SHARE * len(cells)):
        return False
    stated = cells.drop_nulls()
    follows_the_date = has_no_date is not None and is_empty.equals(has_no_date)
    return follows_the_date or len(stated.rle()) == len(stated)


def _order_numbers(table: CellTable, keys: Sequence[int], used: set[int]) -> pl.Series | None:
    """The first column that is on every line, and whose rows never differ in the `keys`.

    A header that names orders comes first. Under any other, an order's lines must be together.
    """
    others = [at for at in range(len(table.headers)) if at not in used]
    named = [at for at in others if has_word(table.headers[at], ORDER_WORDS)]
    stated = {str(at): table.column(at).values.set(table.is_blank(at), None) for at in keys}
    for at in dict.fromkeys([*named, *others]):
        if table.cells.dtypes[at].is_nested() or table.has_blanks(at):
            continue
        order = table.cells.to_series(at)
        values = pl.col(list(stated)).drop_nulls().n_unique()
        counts = pl.DataFrame(stated).group_by(order.alias("order")).agg(values)
        has_one_each = counts.drop("order").max_horizontal().max() == 1
        is_together = at in named or len(order.rle()) == counts.height
        if has_one_each and is_together and counts.height < len(order):
            return order
    return None
