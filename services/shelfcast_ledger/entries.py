"""The messages that the intake and the closer send to the counting stage.

An entry is a fact reduced to a record of fixed size, so that thousands can be moved, sorted and
added up as one array. All of these layouts are kept in Kafka or Redis, and must not change.
"""

from collections.abc import Sequence
from datetime import datetime
from enum import IntEnum
from functools import cache
from typing import Any, get_args

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from shelfcast.arrays import Bools
from shelfcast.contracts.events import Status

STATUSES: tuple[Status, ...] = get_args(Status)


class EntryKind(IntEnum):
    """What an entry records."""

    # These are added up, once per `id`, which is a hash made in `deduplication`.
    SALE = 0
    LAST_SALE = 1  # a sale flagged `sold_out`
    DELIVERY = 2
    RETURN = 3
    # These are statements, and their `id` is the time of their message in milliseconds.
    STOCK = 4  # the latest count holds
    UNRECORDED = 5  # a SKU whose sales a close says were not recorded
    CLOSE = 6  # the latest holds; `quantity` is an index into STATUSES, `unmet` is 1 for history
    # This is added up too.
    EXACT_SALE = 7  # a sale that states `unmet`, and that it did not sell out


SALES = (EntryKind.SALE, EntryKind.LAST_SALE, EntryKind.EXACT_SALE)
ADDED_UP = (*SALES, EntryKind.DELIVERY, EntryKind.RETURN)
STATEMENTS_OF_SKUS = (EntryKind.STOCK, EntryKind.UNRECORDED)


# What is kept of a fact until its period ends.
ENTRY = np.dtype(
    [("id", "<u8"), ("sku", "<i4"), ("kind", "u1"), ("quantity", "<f8"), ("unmet", "<f8")]
)
# Where an entry belongs, and the offset of its input message in case that becomes a dead letter.
ADDRESS = np.dtype([("sale_point", "<i4"), ("period", "<i4"), ("offset", "<i8")])

Records = NDArray[Any]  # an array of ENTRY or of ADDRESS


class Entries(Struct, tag="Entries"):
    """A batch of entries from one input partition, for one partition of the counting stage.

    `addresses` and `entries` are the bytes of two arrays of the same length, of ADDRESS and of
    ENTRY. In those records, `sale_point` and `sku` are indexes into the two lists of names.
    """

    topic: str
    partition: int
    sale_points: list[str]
    skus: list[str]
    addresses: bytes
    entries: bytes


class PeriodEnds(Struct, tag="Ends"):
    """Sale points and the periods that they have closed.

    It follows the entries of every fact that was in Kafka before those closes.
    """

    closes: list[tuple[str, int]]


class Tick(Struct, tag="Tick"):
    """The time on the wall clock. It follows the entries of every fact that was in Kafka then."""

    now: datetime


CountingMessage = Entries | PeriodEnds | Tick

# The key of a `PeriodEnds` or a `Tick`, which shows that it is urgent without being decoded.
PERIOD_END_KEY = "end"


def is_of_kind(entries: Records, kinds: tuple[EntryKind, ...]) -> Bools:
    """Like `np.isin`, at a fraction of its cost for few entries."""
    return _membership(kinds).take(entries["kind"])


@cache
def _membership(kinds: tuple[EntryKind, ...]) -> Bools:
    return np.array([kind in kinds for kind in sorted(EntryKind)])


def concatenate_records(arrays: Sequence[Records]) -> Records:
    """A read-only `np.concatenate`, which itself is slow for records as it goes field by field."""
    return np.frombuffer(b"".join(array.tobytes() for array in arrays), arrays[0].dtype)
