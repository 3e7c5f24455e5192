"""The messages that the intake and the closer send to the counting stage. They stay in Kafka."""

from datetime import datetime

import numpy as np
from msgspec import Struct

# Where an entry belongs, and the offset of its input message in case that becomes a dead letter.
ADDRESS = np.dtype([("sale_point", "<i4"), ("period", "<i4"), ("offset", "<i8")])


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
    format: int = 1  # of the entries


class PeriodEnds(Struct, tag="Ends"):
    """Sale points and the periods that they have closed.

    It follows the entries of every fact that was in Kafka before those closes.
    """

    closes: list[tuple[str, int]]
    now: datetime | None = None  # when they came, on the wall clock
    shut: list[tuple[str, int]] = []  # those that say so, which may come ahead of their period


class Tick(Struct, tag="Tick"):
    """The time on the wall clock. It follows the entries of every fact that was in Kafka then."""

    now: datetime


CountingMessage = Entries | PeriodEnds | Tick

# The key of a `PeriodEnds` or a `Tick`, which shows that it is urgent without being decoded.
PERIOD_END_KEY = "end"
