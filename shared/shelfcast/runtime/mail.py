"""Revisions: numbering what a step publishes, and taking each one in once."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import msgspec
import xxhash
from msgspec import Struct

from shelfcast.contracts import parts, topics
from shelfcast.contracts.messages import DeadLetter, Notice, Revised
from shelfcast.engine.store import Store, one
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.log import Outgoing, Source
from shelfcast.settings import Settings

T = TypeVar("T")

_LONGEST_PAYLOAD = 100_000  # bytes of a dead letter's payload
_NOTICES_REMEMBERED = 1000
_PER_FILING = 200
_HEAD_START = 1000  # revisions that the former partition may still be about to publish


class Envelope(Struct, array_like=True):
    """One part of one revision of something. On the internal topics, it is the message."""

    subject: str
    period: int
    revision: int
    part: int
    parts: int
    content: bytes
    origin: int = 0  # when the close that led to it reached Kafka, in milliseconds


class Sent(Struct):
    """The revision and digest of what was last published about one subject, by period."""

    stored_as: ClassVar[str] = "Sent"

    editions: dict[int, tuple[int, int]] = {}
    forgotten: int = 0  # the highest revision that is no longer listed


class Received(Struct):
    stored_as: ClassVar[str] = "Received"

    revisions: dict[int, int] = {}
    waiting: list[Envelope] = []


class Filing(Struct):
    """For the stage that keeps the exceptions."""

    notices: list[Notice] = []
    resolutions: list[tuple[int, bytes]] = []  # each with its offset


class Noticed(Struct):
    stored_as: ClassVar[str] = "Noticed"

    digests: list[int] = []


@dataclass
class _Draft:
    key: str
    content: Revised | bytes
    handed_over: bool
    unless_first: bool
    origin: int


class Outbox:
    """What one step will publish. A revision that would change nothing is left out."""

    def __init__(self, store: Store, settings: Settings, floor: Callable[[str, bool], int]) -> None:
        """`floor(topic, fresh)` is no lower than any revision that an earlier owner gave out."""
        self._store, self._settings, self._floor = store, settings, floor
        self._codec = Codec()
        self._messages: list[Outgoing] = []
        self._drafts: dict[tuple[str, str], dict[int, _Draft]] = {}
        self._notices: list[Notice] = []
        self.refused: list[str] = []

    def send(self, message: Outgoing) -> None:
        self._messages.append(message)

    def revise(
        self,
        topic: str,
        subject: str,
        message: Revised,
        handed_over: bool = False,
        unless_first: bool = False,
        origin: int = 0,
    ) -> None:
        """Publishes the latest word on a subject and period.

        `handed_over` says that another partition may have spoken last. `unless_first` publishes
        only to correct an earlier word. `origin` goes into the message's headers.
        """
        period = self._settings.calendar.period(message.period)
        drafts = self._drafts.setdefault((topic, subject), {})
        handed_over |= period in drafts and drafts[period].handed_over
        drafts[period] = _Draft(subject, message, handed_over, unless_first, origin)

    def pass_on(
        self, topic: str, key: str, subject: str, period: int, value: object, origin: int = 0
    ) -> None:
        """The same for an internal topic, on the partition of `key`."""
        draft = _Draft(key, self._codec.encode(value), False, False, origin)
        self._drafts.setdefault((topic, subject), {})[period] = draft

    def notify(self, notice: Notice) -> None:
        self._notices.append(notice)

    def file(self, resolutions: list[tuple[int, bytes]]) -> None:
        for resolution in resolutions:
            self.send(Outgoing(topics.CASES, None, Codec().encode(Filing([], [resolution]))))

    def refuse(self, source: Source, offset: int, error: str, payload: bytes) -> None:
        kept = payload[:_LONGEST_PAYLOAD]
        text = kept.decode(errors="replace")
        letter = DeadLetter(
            topic=self._settings.prefix + source.topic,
            partition=source.partition,
            offset=offset,
            error=error[:1000],
            payload=text,
            payload_base64=None if text.encode() == kept else kept,
            truncated=len(kept) < len(payload),
        )
        self.send(Outgoing("dead-letters", None, msgspec.json.encode(letter)))
        self.refused.append(source.topic)

    def seal(self) -> list[Outgoing]:
        """Numbers the revisions, notes them in the store, and returns every message."""
        subjects = list(self._drafts)
        for (topic, subject), stored in zip(subjects, self._store.get(Sent, subjects), strict=True):
            sent, before = stored or Sent(), len(self._messages)
            for period, draft in sorted(self._drafts[topic, subject].items()):
                self._messages += self._edition(topic, subject, period, draft, sent)
            for period in _outdated(sent.editions, self._settings):
                sent.forgotten = max(sent.forgotten, sent.editions.pop(period)[0])
            if len(self._messages) > before:
                self._store.put((topic, subject), sent)
        return [*self._messages, *self._news()]

    def _edition(
        self, topic: str, subject: str, period: int, draft: _Draft, sent: Sent
    ) -> list[Outgoing]:
        content = draft.content
        pieces = _cut(content) if isinstance(content, bytes) else parts.split(content)
        digest = xxhash.xxh3_64_intdigest(b"".join(pieces))
        last, known = sent.editions.get(period, (sent.forgotten, None))
        if (digest == known and not draft.handed_over) or (known is None and draft.unless_first):
            return []
        floor = self._floor(topic, draft.handed_over) + _HEAD_START * draft.handed_over
        revision = max(last, floor) + 1
        sent.editions[period] = revision, digest
        if isinstance(content, bytes):
            values = [
                msgspec.msgpack.encode(
                    Envelope(subject, period, revision, part, len(pieces), piece, draft.origin)
                )
                for part, piece in enumerate(pieces, 1)
            ]
        else:  # `revision` follows `period`, ahead of any text of the user's
            values = [p.replace(b'"revision":0', b'"revision":%d' % revision, 1) for p in pieces]
        origin = 0 if isinstance(content, bytes) else draft.origin
        return [Outgoing(topic, draft.key, value, None, origin) for value in values]

    def _news(self) -> Iterator[Outgoing]:
        """The notices that have not been given lately."""
        if not self._notices:
            return
        digests, news = dict.fromkeys((one(self._store, Noticed) or Noticed()).digests), []
        for notice in self._notices:
            if (digest := xxhash.xxh3_64_intdigest(msgspec.json.encode(notice))) not in digests:
                digests[digest] = None
                news.append(notice)
        for start in range(0, len(news), _PER_FILING):
            filing = Filing(news[start : start + _PER_FILING])
            yield Outgoing(topics.CASES, None, Codec().encode(filing))
        if news:
            self._store.put((), Noticed(list(digests)[-_NOTICES_REMEMBERED:]))


def whole(store: Store, settings: Settings, envelopes: list[Envelope]) -> list[list[Envelope]]:
    """The revisions that these envelopes complete, each as its parts in order.

    Repeats, and revisions older than one already taken, are dropped.
    """
    subjects = list(dict.fromkeys(envelope.subject for envelope in envelopes))
    stored = store.get(Received, [(subject,) for subject in subjects])
    records = {subject: r or Received() for subject, r in zip(subjects, stored, strict=True)}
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
        if len(siblings) < envelope.parts:
            record.waiting.append(envelope)
            continue
        record.revisions[period] = envelope.revision
        record.waiting = [
            e for e in record.waiting if e.revision > record.revisions.get(e.period, 0)
        ]
        complete.append([siblings[part] for part in sorted(siblings)])
    for subject, record in records.items():
        for period in _outdated(record.revisions, settings):
            del record.revisions[period]
        store.put((subject,), record)
    return complete


def passed_on(store: Store, settings: Settings, kind: type[T], values: Iterable[bytes]) -> list[T]:
    """What another stage gave to `Outbox.pass_on`."""
    envelopes = [msgspec.msgpack.decode(value, type=Envelope) for value in values]
    codec = Codec()
    return [
        codec.decode(kind, b"".join(envelope.content for envelope in pieces))
        for pieces in whole(store, settings, envelopes)
    ]


def _outdated(by_period: dict[int, Any], settings: Settings) -> list[int]:
    kept = settings.correction_window + settings.horizon + 2
    return sorted(by_period)[:-kept] if len(by_period) > kept else []


def _cut(content: bytes) -> list[bytes]:
    return [content[at : at + parts.MAX_BYTES] for at in range(0, len(content), parts.MAX_BYTES)]
