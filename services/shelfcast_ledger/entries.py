"""What `intake` and `closer` tell `books`."""

from collections.abc import Sequence
from datetime import datetime
from enum import IntEnum
from typing import Any, get_args

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from shelfcast.contracts.events import Status

STATUSES: tuple[Status, ...] = get_args(Status)


class EntryKind(IntEnum):
    # Counted once per `id`.
    SALE = 0
    LAST_SALE = 1  # flagged `sold_out`
    DELIVERY = 2
    RETURN = 3
    # Stated, with the time as `id`. The latest holds.
    STOCK = 4
    UNRECORDED = 5
    CLOSE = 6  # `quantity` is the place in STATUSES, and `unmet` is 1 for history


# A sale's `id` is a 64-bit hash of its own and its day. Among the 10,000 sales of a busy day at
# one sale point, two share a hash about once in a billion years.
ENTRY = np.dtype(
    [("id", "<u8"), ("sku", "<i4"), ("kind", "u1"), ("quantity", "<f8"), ("unmet", "<f8")]
)
ADDRESS = np.dtype([("sale_point", "<i4"), ("period", "<i4"), ("offset", "<i8")])


class Entries(Struct, tag="Entries"):
    """Events of one input partition. `sale_point` and `sku` are places in the lists."""

    topic: str
    partition: int
    sale_points: list[str]
    skus: list[str]
    addresses: bytes
    entries: bytes


class PeriodEnds(Struct, tag="Ends"):
    """Sale points and the periods that they have closed. All that came before has been sent."""

    closes: list[tuple[str, int]]


class Tick(Struct, tag="Tick"):
    """The time. All that came before it has been sent."""

    now: datetime


CountingMessage = Entries | PeriodEnds | Tick
ENDING = "end"  # the key of the last two


def joined(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """`np.concatenate`, which is slow for records since it goes field by field."""
    return np.frombuffer(b"".join(array.tobytes() for array in arrays), arrays[0].dtype)
