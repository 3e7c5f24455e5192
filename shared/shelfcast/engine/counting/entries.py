"""Reduces a fact to a record of fixed size, so that thousands can be handled as one array.

These layouts are kept in Kafka and Redis, and must not change.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import cache
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from shelfcast.arrays import Bools
from shelfcast.contracts.events import Sale, Status
from shelfcast.engine.store import Key
from shelfcast.errors import ShelfcastError

STATUSES: tuple[Status, ...] = get_args(Status)


class EntryKind(IntEnum):
    """What an entry records."""

    # These are added up, once per `id`, which is a hash made in `deduplication`.
    SALE = 0
    LAST_SALE = 1  # a sale flagged `sold_out`
    DELIVERY = 2
    RETURN = 3
    # These are statements, and their `id` is the time of their arrival in milliseconds.
    STOCK = 4  # the latest count holds
    UNRECORDED = 5  # a SKU whose sales a close says were not recorded
    CLOSE = 6  # the latest holds; `quantity` is an index into STATUSES, `unmet` is 1 for history
    # This is added up too.
    EXACT_SALE = 7  # a sale that states `unmet`, and that it did not sell out


SALES = (EntryKind.SALE, EntryKind.LAST_SALE, EntryKind.EXACT_SALE)
ADDED_UP = (*SALES, EntryKind.DELIVERY, EntryKind.RETURN)
STATEMENTS_OF_SKUS = (EntryKind.STOCK, EntryKind.UNRECORDED)


FORMAT = 2  # of an entry
ENTRY_OF_FORMAT_1 = np.dtype(
    [("id", "<u8"), ("sku", "<i4"), ("kind", "u1"), ("quantity", "<f8"), ("unmet", "<f8")]
)
# What is kept of a fact. A sale's `second` counts from its period's start, on the local clock.
ENTRY = np.dtype(
    [*ENTRY_OF_FORMAT_1.descr, ("second", "<i4"), ("revision", "<u4"), ("cancelled", "?")]
)
NO_TIME = -1  # in place of a second

Records = NDArray[Any]  # an array of ENTRY, or of another record type


def pile_key(sale_point: str, period: int) -> Key:
    """Where a period's entries are appended. Those of format 1 are under a key with no format."""
    return sale_point, period, FORMAT


def read_entries(data: bytes, entry_format: int) -> Records:
    """A read-only array of ENTRY, whatever the format of its bytes."""
    if entry_format == FORMAT:
        return np.frombuffer(data, ENTRY)
    if entry_format > FORMAT:
        raise ShelfcastError(
            f"the ledger's entries have format {entry_format}, and this release reads up to "
            f"{FORMAT}. Upgrade Shelfcast; nothing was changed."
        )
    old = np.frombuffer(data, ENTRY_OF_FORMAT_1)
    entries = np.zeros(len(old), ENTRY)
    entries[list(ENTRY_OF_FORMAT_1.names or ())] = old
    entries["second"] = NO_TIME
    return entries


def kind_of_sale(sale: Sale) -> EntryKind:
    if sale.sold_out:
        return EntryKind.LAST_SALE
    is_exact = sale.sold_out is not None and sale.unmet is not None
    return EntryKind.EXACT_SALE if is_exact else EntryKind.SALE


def is_of_kind(entries: Records, kinds: tuple[EntryKind, ...]) -> Bools:
    """Like `np.isin`, at a fraction of its cost for few entries."""
    return _membership(kinds).take(entries["kind"])


@cache
def _membership(kinds: tuple[EntryKind, ...]) -> Bools:
    return np.array([kind in kinds for kind in sorted(EntryKind)])


def concatenate_records(arrays: Sequence[Records]) -> Records:
    """A read-only `np.concatenate`, which itself is slow for records as it goes field by field."""
    return np.frombuffer(b"".join(array.tobytes() for array in arrays), arrays[0].dtype)
