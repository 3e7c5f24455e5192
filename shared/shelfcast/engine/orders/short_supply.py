"""Shares a depot's stated supply among its sale points, whether it is short or to spare.

`ordering.allocation` decides who gets which pack of one SKU. This module finds each SKU's series,
and says where the supply cannot be made to fit.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from shelfcast.arrays import Floats, Ints, Labels, plain_units, spans
from shelfcast.contracts import exception_kinds
from shelfcast.engine.catalog.sku_codes import SkuCodes
from shelfcast.engine.orders.order import Order
from shelfcast.ordering.allocation import allocate
from shelfcast.ordering.bounds import Bounds


class SupplyMismatch(NamedTuple):
    """Too little for subscribers and minimums, or more than the sale points have room for."""

    exception_kind: str
    cause: str
    units: float  # missing or left over


class SharedSupply(NamedTuple):
    """One SKU's supply, as a quantity for each of its series."""

    sku: str
    series: Ints
    quantity: Floats
    mismatch: SupplyMismatch | None


def share_supply(
    supply: Mapping[str, float], sku: Labels, ordered: Floats, quantiles: Floats, bounds: Bounds
) -> Iterator[SharedSupply]:
    """Shares out each SKU whose `ordered` units do not already add up to its supply."""
    code_of = {name: code for code, name in enumerate(sku.names)}
    by_sku = np.argsort(sku.codes, kind="stable")
    pieces = spans(np.bincount(sku.codes, minlength=len(code_of)))
    for name, units in supply.items():
        if name not in code_of:
            continue
        series = by_sku[pieces[code_of[name]]]
        if math.isclose(ordered[series].sum(), units):
            continue
        sku_bounds = bounds[series]
        quantity = allocate(units, quantiles[:, series], sku_bounds)
        yield SharedSupply(name, series, quantity, _mismatch(units, quantity, sku_bounds))


def remaining_supply(
    supply: dict[str, float], standing_orders: list[Order], sku_codes: SkuCodes
) -> dict[str, float]:
    """What is left for the other sale points once these orders are served."""
    remaining = dict(supply)
    for order in standing_orders:
        skus = map(sku_codes.current, order.skus)
        for sku, units in zip(skus, order.quantity.tolist(), strict=True):
            if sku in remaining:
                remaining[sku] = max(remaining[sku] - units, 0)
    return remaining


def _mismatch(units: float, quantity: Floats, bounds: Bounds) -> SupplyMismatch | None:
    needed = plain_units((bounds.least * bounds.pack).sum())
    if needed > units:
        planners = ", planners' lines" * bool((bounds.firm > bounds.subscribers).any())
        cause = f"subscribers{planners} and minimums need {needed:g} units; the supply is {units:g}"
        return SupplyMismatch(exception_kinds.SHORT_SUPPLY, cause, needed - units)
    spare = units - quantity.sum()
    if spare >= bounds.pack[0]:
        cause = f"{spare:g} of {units:g} units have no sale point with room for them"
        return SupplyMismatch(exception_kinds.SURPLUS, cause, spare)
    return None
