"""Drops repeated sales, deliveries and returns, so that a till may safely send them again.

An event is a repeat if its period at its sale point already has an entry with the same `id`. That
`id` is a hash of the event's own, seeded so that the same one may be used again on another topic,
or by a sale on another day. Among the 10,000 sales of a busy day at one sale point, two share a
hash about once in a billion years.
"""

from collections.abc import Sequence

import numpy as np
from xxhash import xxh3_64_intdigest

from shelfcast.arrays import Ints
from shelfcast.contracts.events import Movement, Sale
from shelfcast_ledger.entries import EntryKind, Records


def sale_ids(sales: Sequence[Sale], days: Sequence[int]) -> list[int]:
    """`days` are the ordinals of the sales' local days. A till may restart its ids each day."""
    return list(map(xxh3_64_intdigest, [sale.id.encode() for sale in sales], days))


def movement_ids(movements: Sequence[Movement], kind: EntryKind) -> list[int]:
    """A delivery and a return with the same id are two events."""
    return [xxh3_64_intdigest(movement.id.encode(), kind) for movement in movements]


def drop_repeats(entries: Records, counted_ids: Ints) -> tuple[Records, Ints]:
    """The first entry of each id that is not counted yet, and `counted_ids` with those ids added.

    Both are sorted by id, so entries that are counted together are added up in the same order
    however they arrived.
    """
    ids, first_rows = np.unique(entries["id"], return_index=True)
    if not len(counted_ids):  # the usual case: only a late event meets a period that was counted
        return entries[first_rows], ids
    is_new = ~np.isin(ids, counted_ids, assume_unique=True)
    all_ids = np.sort(np.concatenate([counted_ids, ids[is_new]]))
    return entries[first_rows[is_new]], all_ids
