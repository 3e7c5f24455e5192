"""Reads the driver "inflation", the price index by which prices become real prices.

The index may start late, skip periods and stop. A period without it has the latest one before it,
and the periods before the first have the first, so none of those is a change of price. An index
of 0 stands for none.
"""

from dataclasses import replace

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.forecasting.history_table import HistoryTable
from shelfcast.forecasting.protocol import Plan

INFLATION = "inflation"


def index_of(plan: Plan, otherwise: Floats | float = 0.0) -> Floats:
    """Each series' index in the plan, or `otherwise` where the plan has no usable one."""
    stated = plan.drivers.get(INFLATION, np.zeros(len(plan)))
    return np.where((stated > 1e-30) & (stated < 1e30), stated, otherwise).astype(float, copy=False)


def with_index(plan: Plan, otherwise: Floats) -> Plan:
    """The plan with the index `otherwise` wherever it has none of its own."""
    return replace(plan, drivers={**plan.drivers, INFLATION: index_of(plan, otherwise)})


def log_of_price(price: Floats) -> Floats:
    """ln price, or NaN unless the price is above 0 and finite."""
    return np.log(np.where((price > 0) & (price < np.inf), price, np.nan), dtype=float)


def log_index(plan: Plan) -> Floats | float:
    """What to take off ln price to make it real, which is 0 where there is no index."""
    return np.log(index_of(plan, 1.0)) if INFLATION in plan.drivers else 0.0


def log_rise(earlier: Floats, later: Floats) -> Floats:
    """ln(later / earlier), or 0 unless there are both."""
    both = (earlier > 0) & (later > 0)
    return np.log(np.where(both, later, 1) / np.where(both, earlier, 1), dtype=float)


def with_gaps_filled(table: HistoryTable) -> HistoryTable:
    """The table with an index in every row, if it has one in any.

    A sale point that never has one gets the table's latest throughout.
    """
    if INFLATION not in table.plan.drivers:
        return table
    stated = index_of(table.plan)
    if stated.all() or not stated.any():
        return table
    order = np.argsort(table.plan.sale_point.codes, kind="stable")
    sale_point = table.plan.sale_point.codes[order]
    known = np.flatnonzero(stated[order])
    following = np.searchsorted(known, np.arange(len(order)), side="right")
    filled = np.full(len(order), stated[stated > 0][-1])
    # The second pass overwrites the first, so an earlier index beats a later one.
    for place in (following, following - 1):
        source = known[place.clip(0, len(known) - 1)]
        is_own = sale_point[source] == sale_point
        filled[order[is_own]] = stated[order[source[is_own]]]
    return replace(table, plan=with_index(table.plan, filled))
