"""Takes in each revision that another stage has published, once and whole."""

from collections.abc import Iterable
from typing import Any, ClassVar

from msgspec import Struct

from shelfcast.contracts import parts
from shelfcast.engine.store import Storable, Store
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.stages.envelopes import Envelope, envelopes_in
from shelfcast.settings import Settings


class ReceivedRevisions(Struct):
    """What a stage has taken in about one subject, by which it knows a repeat."""

    stored_as: ClassVar[str] = "Received"

    revisions: dict[int, int] = {}  # by period, the last that was complete
    waiting: list[Envelope] = []  # the parts of revisions that are not complete yet


def complete_revisions(
    store: Store, settings: Settings, envelopes: list[Envelope]
) -> list[list[Envelope]]:
    """The revisions that these envelopes complete, each as its parts in order.

    Repeats, and revisions older than one already taken, are dropped.
    """
    subjects = list(dict.fromkeys(envelope.subject for envelope in envelopes))
    stored = store.get(ReceivedRevisions, [(subject,) for subject in subjects])
    by_subject = {
        subject: received or ReceivedRevisions()
        for subject, received in zip(subjects, stored, strict=True)
    }
    complete = []
    for envelope in envelopes:
        pieces = _take_in(by_subject[envelope.subject], envelope)
        if pieces is not None:
            complete.append(pieces)
    for subject, received in by_subject.items():
        for period in outdated_periods(received.revisions, settings):
            del received.revisions[period]
        store.put((subject,), received)
    return complete


def received_values(
    store: Store,
    settings: Settings,
    value_type: type,
    values: Iterable[bytes],
    other_types: Iterable[type[Storable]] = (),
) -> list[Any]:
    """What other stages gave to `Outbox.send_internal`, from the values of their messages."""
    types: dict[str, type[Any]] = {"": value_type} | {
        other.stored_as: other for other in other_types
    }
    envelopes = list(envelopes_in(values))
    codec = Codec()
    return [
        codec.decode(types[pieces[0].kind], b"".join(envelope.content for envelope in pieces))
        for pieces in complete_revisions(store, settings, envelopes)
    ]


def outdated_periods(by_period: dict[int, Any], settings: Settings) -> list[int]:
    """The oldest periods, beyond as many as can still be revised and two to spare."""
    kept = settings.correction_window + max(settings.horizon, settings.periods_planned) + 2
    return sorted(by_period)[:-kept] if len(by_period) > kept else []


def _take_in(received: ReceivedRevisions, envelope: Envelope) -> list[Envelope] | None:
    """Notes one part. Returns all the parts of its revision, if it was the last to be missing."""
    period = envelope.period
    if envelope.revision <= received.revisions.get(period, 0):
        return None
    same_revision = {
        other.part: other
        for other in (*received.waiting, envelope)
        if (other.period, other.revision) == (period, envelope.revision)
    }
    pieces = parts.in_order(same_revision, envelope.parts)
    if pieces is None:
        received.waiting.append(envelope)
        return None
    received.revisions[period] = envelope.revision
    received.waiting = [
        other
        for other in received.waiting
        if other.revision > received.revisions.get(other.period, 0)
    ]
    return pieces
