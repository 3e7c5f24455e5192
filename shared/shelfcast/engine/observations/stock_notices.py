"""Tells planners where a period has shown the books of goods that keep to be wrong."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from shelfcast.arrays import spans
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice
from shelfcast.engine.observations.shelf_state import ShelfRow, ShelfState
from shelfcast.engine.observations.shelf_updater import ShelfUpdate


def stock_notices(update: ShelfUpdate, day: date) -> Iterator[Notice]:
    """One for each count that contradicts the books, and for each stock that is newly doubted."""
    if update.stock is None or update.newly_doubted is None:
        return
    pieces = spans(len(shelf.skus) for shelf in update.shelves)
    for shelf, piece in zip(update.shelves, pieces, strict=True):
        shrinkage = update.stock.shrinkage[piece]
        for column in np.flatnonzero(shrinkage).tolist():
            yield _shrinkage(shelf, column, float(shrinkage[column]), day)
        for column in np.flatnonzero(update.newly_doubted[piece]).tolist():
            yield _phantom_stock(shelf, column, day)


def _shrinkage(shelf: ShelfState, column: int, missing: float, day: date) -> Notice:
    counted = _on_hand(shelf, column)
    on_books = round(counted + missing, 3)
    difference = round(abs(missing), 3)
    what = "are missing" if missing > 0 else "were found"
    cause = f"{counted:g} counted, where the books had {on_books:g}: {difference:g} {what}"
    return _notice(
        exception_kinds.SHRINKAGE, shelf, column, day, cause, on_books, counted, difference
    )


def _phantom_stock(shelf: ShelfState, column: int, day: date) -> Notice:
    on_books = _on_hand(shelf, column)
    idle = shelf.rows[ShelfRow.IDLE, column]
    cause = f"the books have {on_books:g}, but none has sold in {idle:g} periods. Count the shelf"
    return _notice(
        exception_kinds.PHANTOM_STOCK, shelf, column, day, cause, on_books, None, on_books
    )


def _on_hand(shelf: ShelfState, column: int) -> float:
    return round(float(shelf.rows[ShelfRow.ON_HAND, column]), 3)


def _notice(
    kind: str,
    shelf: ShelfState,
    column: int,
    day: date,
    cause: str,
    on_books: float,
    counted: float | None,
    units: float,
) -> Notice:
    sku = shelf.skus[column]
    return Notice(
        id=f"{kind}/{shelf.sale_point}/{day}/{sku}",
        kind=kind,
        period=day,
        cause=cause,
        sale_point=shelf.sale_point,
        sku=sku,
        system=on_books,
        stated=counted,
        units=units,
    )
