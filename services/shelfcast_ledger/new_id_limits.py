"""Caps the new SKUs and sale points of a period, so that a till gone wrong cannot fill Redis."""

from collections.abc import Container
from itertools import filterfalse
from typing import ClassVar

import numpy as np
from msgspec import Struct

from shelfcast.arrays import Bools, Ints
from shelfcast.engine.store import Store, one

_PERIODS_KEPT = 100


class NewIdCounts(Struct):
    """How many of one kind each period has brought to this partition."""

    stored_as: ClassVar[str] = "Newcomers"

    by_period: dict[int, int] = {}


def beyond_limit(
    store: Store,
    kind: str,
    limit: int,
    names: list[str],
    known: Container[str],
    codes: Ints,
    periods: Ints,
) -> Bools:
    """Which entries name a newcomer for which their period has no room. Counts the others."""
    if not (new := set(filterfalse(known.__contains__, names)) - {""}):  # a close names no SKU
        return np.zeros(len(codes), bool)
    is_new = np.array([name in new for name in names])
    counts = (one(store, NewIdCounts, kind) or NewIdCounts()).by_period
    used, first = np.unique(codes, return_index=True)
    refused = np.zeros(len(names), bool)
    for code, period in zip(used[is_new[used]], periods[first[is_new[used]]].tolist(), strict=True):
        refused[code] = counts.get(period, 0) >= limit
        counts[period] = min(counts.pop(period, 0) + 1, limit)
    store.put((kind,), NewIdCounts(dict(list(counts.items())[-_PERIODS_KEPT:])))
    return refused[codes]
