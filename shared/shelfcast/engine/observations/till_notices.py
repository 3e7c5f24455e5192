"""Tells planners of sales that are too many or too few to be believed."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from shelfcast.arrays import Bools, Floats
from shelfcast.contracts import exception_kinds
from shelfcast.contracts.messages import Notice
from shelfcast.engine.observations.shelf_state import ShelfRow, ShelfState
from shelfcast.engine.observations.till_habits import Doubt

_TIMES_THE_PEAK = 5
_UNITS_ON_TOP = 20
_CODE_TIMES_THE_PEAK = 20
_LEAST_CODE = 1000
_FEWEST_PERIODS = 7  # before a series' own peak says what it can sell


def is_absurd(rows: Floats, sold: Floats, usual_total: Floats | float) -> Bools:
    """Sales far beyond any before. A young series is held against all that its sale point sells."""
    most = _most_so_far(rows, usual_total)
    return (np.abs(sold) > _TIMES_THE_PEAK * most + _UNITS_ON_TOP) & (usual_total > 0)


def most_believable(rows: Floats, usual_total: Floats) -> Floats:
    """Beyond this, a series' sales are taken for a code that was typed as a quantity."""
    most = np.maximum(_CODE_TIMES_THE_PEAK * _most_so_far(rows, usual_total), _LEAST_CODE)
    return np.where(usual_total > 0, most, np.inf)


def first_usual_total(sold: Floats) -> float:
    """For a sale point's first period: the other SKUs' sales if one dwarfs them, and else 0."""
    largest = float(np.nanmax(sold, initial=0))
    rest = float(np.nansum(sold[sold < largest]))
    return rest if largest > _LEAST_CODE * max(rest, _LEAST_CODE / 10) else 0.0


def _most_so_far(rows: Floats, usual_total: Floats | float) -> Floats:
    peak = rows[ShelfRow.PEAK]
    return np.where(rows[ShelfRow.AGE] < _FEWEST_PERIODS, np.maximum(peak, usual_total), peak)


def absurd_quantities(shelf: ShelfState, sold: Floats, day: date) -> Iterator[Notice]:
    """`shelf` is as it was before the period, and `sold` has an entry for each of its SKUs."""
    for column in np.flatnonzero(is_absurd(shelf.rows, sold, shelf.usual_total)).tolist():
        sku = shelf.skus[column]
        units = round(float(sold[column]), 3)
        peak = round(float(shelf.rows[ShelfRow.PEAK, column]), 3)
        yield Notice(
            id=f"{exception_kinds.ABSURD_QUANTITY}/{shelf.sale_point}/{day}/{sku}",
            kind=exception_kinds.ABSURD_QUANTITY,
            period=day,
            cause=f"{units:,.10g} sold, and never more than {peak:,.10g} before. If that is a "
            "slip, take the sale back",
            sale_point=shelf.sale_point,
            sku=sku,
            system=peak,
            stated=units,
            units=abs(units - peak),
        )


def doubt_notice(doubt: Doubt, sale_point: str, day: date) -> Notice:
    return Notice(
        id=f"{doubt.exception_kind}/{sale_point}/{day}",
        kind=doubt.exception_kind,
        period=day,
        cause=f"{doubt.cause}. The period is not learned from, unless the rest of its sales arrive",
        sale_point=sale_point,
        units=round(doubt.units, 1),
    )
