"""Picks the one entry that counts for each id, so that a till may safely send its events again.

An entry's `id` is a hash of the event's own, seeded so that the same one may be used again on
another topic, or by a sale on another day. Among the 10,000 sales of a busy day at one sale point,
two share a hash about once in a billion years.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_64_intdigest

from shelfcast.arrays import Bools
from shelfcast.engine.counting.entries import NO_TIME, EntryKind, Records


class Deduplicated(NamedTuple):
    """Some entries, sorted by what became of them."""

    counted: Records  # by id, so that they add up the same however they arrived
    replaced: Records  # by a higher revision, or by a cancellation
    repeats: int
    # The repeats with other content, and row for row the entries that count instead.
    conflicting: Records
    counted_instead: Records


def sale_ids(names: Sequence[str], days: Sequence[int]) -> list[int]:
    """`days` are the ordinals of the sales' local days. A till may restart its ids each day."""
    return list(map(xxh3_64_intdigest, map(str.encode, names), days))


def movement_ids(names: Sequence[str], kind: EntryKind) -> list[int]:
    """A delivery and a return with the same id are two events."""
    return [xxh3_64_intdigest(name.encode(), kind) for name in names]


def deduplicate(entries: Records) -> Deduplicated:
    """The highest revision of an id counts. Of equals, a cancellation does, or else the first."""
    order = np.argsort(entries["id"])
    ids = entries["id"][order]
    is_first = np.ones(len(ids), bool)
    is_first[1:] = ids[1:] != ids[:-1]
    if is_first.all():
        none = entries[:0]
        return Deduplicated(entries.take(order), none, 0, none, none)

    rank = 2 * entries["revision"].astype(np.int64) + entries["cancelled"]
    order = np.lexsort([-rank, entries["id"]])
    entries = entries.take(order)
    rank = rank[order]
    first_of_id = np.flatnonzero(is_first)[is_first.cumsum() - 1]
    instead = entries.take(first_of_id)
    is_replaced = rank < rank[first_of_id]
    is_repeat = ~is_first & ~is_replaced
    is_conflict = is_repeat & ~entries["cancelled"] & differ(entries, instead)
    return Deduplicated(
        entries[is_first],
        entries[is_replaced],
        int(is_repeat.sum()),
        entries[is_conflict],
        instead[is_conflict],
    )


def differ(ours: Records, theirs: Records) -> Bools:
    """Row for row, whether they state other facts. An unknown time agrees with any."""
    are_timed = (ours["second"] != NO_TIME) & (theirs["second"] != NO_TIME)
    different = are_timed & (ours["second"] != theirs["second"])
    for name in ("sku", "kind", "quantity", "unmet", "cancelled"):
        different |= ours[name] != theirs[name]
    return different
