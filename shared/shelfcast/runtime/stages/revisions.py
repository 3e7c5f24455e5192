"""Takes in each revision that another stage has published, once and whole."""

from collections.abc import Iterable
from typing import Any, ClassVar, TypeVar

import msgspec
from msgspec import Struct

from shelfcast.contracts import parts
from shelfcast.engine.store import Store
from shelfcast.runtime.codec import Codec
from shelfcast.settings import Settings

T = TypeVar("T")


class Envelope(Struct, array_like=True):
    """One part of one revision of something. On the internal topics, it is the message."""

    subject: str
    period: int
    revision: int
    part: int
    parts: int
    content: bytes
    origin: int = 0  # when the close that led to it reached Kafka, in milliseconds


class ReceivedRevisions(Struct):
    stored_as: ClassVar[str] = "Received"

    revisions: dict[int, int] = {}
    waiting: list[Envelope] = []


def complete_revisions(
    store: Store, settings: Settings, envelopes: list[Envelope]
) -> list[list[Envelope]]:
    """The revisions that these envelopes complete, each as its parts in order.

    Repeats, and revisions older than one already taken, are dropped.
    """
    subjects = list(dict.fromkeys(envelope.subject for envelope in envelopes))
    stored = store.get(ReceivedRevisions, [(subject,) for subject in subjects])
    records = {
        subject: r or ReceivedRevisions() for subject, r in zip(subjects, stored, strict=True)
    }
    complete = []
    for envelope in envelopes:
        record, period = records[envelope.subject], envelope.period
        if envelope.revision <= record.revisions.get(period, 0):
            continue
        siblings = {
            other.part: other
            for other in (*record.waiting, envelope)
            if (other.period, other.revision) == (period, envelope.revision)
        }
        pieces = parts.in_order(siblings, envelope.parts)
        if pieces is None:
            record.waiting.append(envelope)
            continue
        record.revisions[period] = envelope.revision
        record.waiting = [
            e for e in record.waiting if e.revision > record.revisions.get(e.period, 0)
        ]
        complete.append(pieces)
    for subject, record in records.items():
        for period in outdated_periods(record.revisions, settings):
            del record.revisions[period]
        store.put((subject,), record)
    return complete


def received_values(
    store: Store, settings: Settings, kind: type[T], values: Iterable[bytes]
) -> list[T]:
    """What another stage gave to `Outbox.pass_on`."""
    envelopes = [msgspec.msgpack.decode(value, type=Envelope) for value in values]
    codec = Codec()
    return [
        codec.decode(kind, b"".join(envelope.content for envelope in pieces))
        for pieces in complete_revisions(store, settings, envelopes)
    ]


def outdated_periods(by_period: dict[int, Any], settings: Settings) -> list[int]:
    kept = settings.correction_window + settings.horizon + 2
    return sorted(by_period)[:-kept] if len(by_period) > kept else []
