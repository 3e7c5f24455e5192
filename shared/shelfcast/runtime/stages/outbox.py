"""Revisions: numbering what a step publishes, and taking each one in once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import msgspec
import xxhash
from msgspec import Struct

from shelfcast.contracts import parts, topics
from shelfcast.contracts.messages import DeadLetter, Notice, Revised
from shelfcast.engine.store import Store, one
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.stages.revisions import Envelope, outdated_periods
from shelfcast.settings import Settings

_LONGEST_PAYLOAD = 100_000  # bytes of a dead letter's payload
_NOTICES_REMEMBERED = 1000
_PER_FILING = 200
_HEAD_START = 1000  # revisions that the former partition may still be about to publish


class SentRevisions(Struct):
    """The revision and digest of what was last published about one subject, by period."""

    stored_as: ClassVar[str] = "Sent"

    editions: dict[int, tuple[int, int]] = {}
    forgotten: int = 0  # the highest revision that is no longer listed


class ExceptionBatch(Struct):
    """For the stage that keeps the exceptions."""

    notices: list[Notice] = []
    resolutions: list[tuple[int, bytes]] = []  # each with its offset


class RaisedExceptions(Struct):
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
        self._messages: list[OutgoingRecord] = []
        self._drafts: dict[tuple[str, str], dict[int, _Draft]] = {}
        self._notices: list[Notice] = []
        self.refused: list[str] = []

    def send(self, message: OutgoingRecord) -> None:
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

    def send_internal(
        self, topic: str, key: str, subject: str, period: int, value: object, origin: int = 0
    ) -> None:
        """The same for an internal topic, on the partition of `key`."""
        draft = _Draft(key, self._codec.encode(value), False, False, origin)
        self._drafts.setdefault((topic, subject), {})[period] = draft

    def notify(self, notice: Notice) -> None:
        self._notices.append(notice)

    def forward_resolutions(self, resolutions: list[tuple[int, bytes]]) -> None:
        for resolution in resolutions:
            self.send(
                OutgoingRecord(topics.CASES, None, Codec().encode(ExceptionBatch([], [resolution])))
            )

    def refuse(self, partition_id: PartitionId, offset: int, error: str, payload: bytes) -> None:
        kept = payload[:_LONGEST_PAYLOAD]
        text = kept.decode(errors="replace")
        letter = DeadLetter(
            topic=self._settings.prefix + partition_id.topic,
            partition=partition_id.partition,
            offset=offset,
            error=error[:1000],
            payload=text,
            payload_base64=None if text.encode() == kept else kept,
            truncated=len(kept) < len(payload),
        )
        self.send(OutgoingRecord("dead-letters", None, msgspec.json.encode(letter)))
        self.refused.append(partition_id.topic)

    def seal(self) -> list[OutgoingRecord]:
        """Numbers the revisions, notes them in the store, and returns every message."""
        subjects = list(self._drafts)
        for (topic, subject), stored in zip(
            subjects, self._store.get(SentRevisions, subjects), strict=True
        ):
            sent, before = stored or SentRevisions(), len(self._messages)
            for period, draft in sorted(self._drafts[topic, subject].items()):
                self._messages += self._edition(topic, subject, period, draft, sent)
            for period in outdated_periods(sent.editions, self._settings):
                sent.forgotten = max(sent.forgotten, sent.editions.pop(period)[0])
            if len(self._messages) > before:
                self._store.put((topic, subject), sent)
        return [*self._messages, *self._news()]

    def _edition(
        self, topic: str, subject: str, period: int, draft: _Draft, sent: SentRevisions
    ) -> list[OutgoingRecord]:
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
        return [OutgoingRecord(topic, draft.key, value, None, origin) for value in values]

    def _news(self) -> Iterator[OutgoingRecord]:
        """The notices that have not been given lately."""
        if not self._notices:
            return
        digests, news = (
            dict.fromkeys((one(self._store, RaisedExceptions) or RaisedExceptions()).digests),
            [],
        )
        for notice in self._notices:
            if (digest := xxhash.xxh3_64_intdigest(msgspec.json.encode(notice))) not in digests:
                digests[digest] = None
                news.append(notice)
        for start in range(0, len(news), _PER_FILING):
            filing = ExceptionBatch(news[start : start + _PER_FILING])
            yield OutgoingRecord(topics.CASES, None, Codec().encode(filing))
        if news:
            self._store.put((), RaisedExceptions(list(digests)[-_NOTICES_REMEMBERED:]))


def _cut(content: bytes) -> list[bytes]:
    return [content[at : at + parts.MAX_BYTES] for at in range(0, len(content), parts.MAX_BYTES)]
