"""The messages of the internal topics: one envelope, or several short ones together."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import msgspec
from msgspec import Raw, Struct

from shelfcast.runtime.kafka.records import OutgoingRecord

# A stage's `batch` counts messages, so a shared one must not be much longer than a usual one.
LONGEST_SHARED_MESSAGE = 16_000  # bytes

_SEVERAL = "envelopes"  # the only key of a shared message


class Envelope(Struct, array_like=True):
    """One part of one revision of something."""

    subject: str
    period: int
    revision: int
    part: int
    parts: int
    content: bytes
    origin: int = 0  # when the close that led to it reached Kafka, in milliseconds
    kind: str = ""  # the `stored_as` of its content, unless that is of the topic's usual type


_DECODER = msgspec.msgpack.Decoder(Envelope | dict[str, list[Envelope]])


def envelopes_in(values: Iterable[bytes]) -> Iterator[Envelope]:
    for decoded in map(_DECODER.decode, values):
        yield from [decoded] if isinstance(decoded, Envelope) else decoded[_SEVERAL]


def sharing_messages(
    records: Iterable[OutgoingRecord], partition_of: Callable[[str, str], int]
) -> Iterator[OutgoingRecord]:
    """Joins records of one envelope each, and keeps their order within each partition."""
    by_partition = defaultdict(list)
    for record in records:
        by_partition[record.topic, partition_of(record.topic, record.key or "")].append(record)
    for in_order in by_partition.values():
        yield from map(_joined, _runs_that_fit(in_order))


def _runs_that_fit(records: list[OutgoingRecord]) -> Iterator[list[OutgoingRecord]]:
    run: list[OutgoingRecord] = []
    length = 0
    for record in records:
        if run and length + len(record.value) > LONGEST_SHARED_MESSAGE:
            yield run
            run, length = [], 0
        run.append(record)
        length += len(record.value)
    yield run


def _joined(run: list[OutgoingRecord]) -> OutgoingRecord:
    if len(run) == 1:
        return run[0]
    value = msgspec.msgpack.encode({_SEVERAL: [Raw(record.value) for record in run]})
    return run[0]._replace(value=value)
