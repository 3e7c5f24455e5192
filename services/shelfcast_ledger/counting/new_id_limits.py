"""Caps the new SKUs and sale points of a period, so that a till gone wrong cannot fill Redis."""

from collections.abc import Container
from itertools import filterfalse
from typing import ClassVar

import numpy as np
from msgspec import Struct

from shelfcast.arrays import Bools, Ints, Labels
from shelfcast.engine.store import Store, get_one

_PERIODS_KEPT = 100


class NewIdCounts(Struct):
    """How many new SKUs, or new sale points, each period has brought to this partition.

    It is stored under the name of the setting that limits it.
    """

    stored_as: ClassVar[str] = "Newcomers"

    by_period: dict[int, int] = {}  # the period that was counted last comes last


def beyond_limit(
    store: Store, setting: str, limit: int, ids: Labels, known_ids: Container[str], periods: Ints
) -> Bools:
    """Which entries name a new id for which there is no room. It counts the other new ids.

    `ids` and `periods` have a value for each entry. A new id counts towards the period of its first
    entry, and its entries are refused or kept together.
    """
    new_ids = set(filterfalse(known_ids.__contains__, ids.names))
    new_ids.discard("")  # a close names no SKU
    if not new_ids:
        return np.zeros(len(ids), bool)
    is_new = np.array([name in new_ids for name in ids.names])
    used_codes, first_rows = np.unique(ids.codes, return_index=True)
    new_codes = used_codes[is_new[used_codes]]
    first_periods = periods[first_rows[is_new[used_codes]]].tolist()

    counts = (get_one(store, NewIdCounts, setting) or NewIdCounts()).by_period
    is_refused = np.zeros(len(ids.names), bool)
    for code, period in zip(new_codes, first_periods, strict=True):
        count = counts.pop(period, 0)  # so that the period moves to the end
        is_refused[code] = count >= limit
        counts[period] = min(count + 1, limit)
    recent_counts = dict(list(counts.items())[-_PERIODS_KEPT:])
    store.put((setting,), NewIdCounts(recent_counts))
    return is_refused[ids.codes]
