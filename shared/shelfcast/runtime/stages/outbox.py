"""What a step publishes: plain records, numbered revisions, exceptions and dead letters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import msgspec
import xxhash
from msgspec import Struct

from shelfcast.contracts import parts, topics
from shelfcast.contracts.encoding import to_json
from shelfcast.contracts.messages import DeadLetter, Notice, Revised
from shelfcast.engine.store import Store, get_one
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.stages.envelopes import Envelope, sharing_messages
from shelfcast.runtime.stages.revisions import outdated_periods
from shelfcast.runtime.stages.sent_revisions import RevisionSequence, SentLog, SentRevisions
from shelfcast.settings import Settings

_LONGEST_PAYLOAD = 100_000  # bytes of a dead letter's payload
_LONGEST_ERROR = 1000  # characters of a dead letter's error
_NOTICES_REMEMBERED = 1000
_HANDOVER_MARGIN = 1000  # revisions that the former partition may still be about to publish


class ExceptionBatch(Struct):
    """A message to the stage that keeps the planners' exceptions."""

    notices: list[Notice] = []
    resolutions: list[tuple[int, bytes]] = []  # each with its offset


class RaisedExceptions(Struct):
    """The digests of a partition's latest notices, oldest first, so that each is given once."""

    stored_as: ClassVar[str] = "Noticed"

    digests: list[int] = []


@dataclass
class Draft:
    """A revision that has no number yet. `Outbox.revise` explains the optional fields."""

    key: str
    content: Revised | bytes  # a public message, or an encoded value for an internal topic
    handed_over: bool = False
    unless_first: bool = False
    origin: int = 0
    kind: str = ""  # as in `Envelope`
    even_if_same: bool = False


class Outbox:
    """Collects what one step will publish. It sends nothing itself.

    The stage fills it during `step`, and the worker then calls `seal`. A result that may be
    corrected later, such as a forecast or an order, is a revision about a subject and a period.
    Its number is higher than any that was published for them before, and it is left out if its
    content is the same as the last one's. So a stage may state its results again without asking
    whether they have changed.
    """

    def __init__(
        self,
        store: Store,
        settings: Settings,
        revision_floor: Callable[[str, bool], int],
        partition_of: Callable[[str, str], int],
    ) -> None:
        """`revision_floor(topic, fresh)` is no lower than any revision of an earlier owner's.

        Unless `fresh` is set, it may give an answer that it has kept.
        """
        self._store = store
        self._settings = settings
        self._revision_floor = revision_floor
        self._partition_of = partition_of
        self._codec = Codec()
        self._records: list[OutgoingRecord] = []
        self._drafts: dict[RevisionSequence, dict[int, Draft]] = {}  # by period
        self._notices: list[Notice] = []
        self.dead_letter_topics: list[str] = []  # the topic of each message that was refused

    def send(self, record: OutgoingRecord) -> None:
        """Publishes the record as it is, without a revision."""
        self._records.append(record)

    def revise(
        self,
        topic: str,
        subject: str,
        message: Revised,
        handed_over: bool = False,
        unless_first: bool = False,
        origin: int = 0,
    ) -> None:
        """Publishes a new revision about a subject, such as a sale point, and the message's period.

        Of several in one step, only the last counts. `handed_over` says that another partition may
        have published the last revision. With `unless_first`, the message is published only to
        correct an earlier one. `origin` goes into the record's headers.
        """
        period = self._settings.calendar.period(message.period)
        drafts = self._drafts.setdefault(RevisionSequence(topic, subject, subject), {})
        handed_over |= period in drafts and drafts[period].handed_over
        drafts[period] = Draft(subject, message, handed_over, unless_first, origin)

    def send_internal(
        self,
        topic: str,
        key: str,
        subject: str,
        period: int,
        value: object,
        origin: int = 0,
        kind: str = "",
        even_if_same: bool = False,
        about: str | None = None,
    ) -> None:
        """As `revise`, but for an internal topic, and on the partition of `key`.

        `about` names another subject whose key in the store this one shares. It must not change.
        """
        content = self._codec.encode(value)
        draft = Draft(key, content, origin=origin, kind=kind, even_if_same=even_if_same)
        sequence = RevisionSequence(topic, subject, about or subject)
        self._drafts.setdefault(sequence, {})[period] = draft

    def notify(self, notice: Notice) -> None:
        """Raises an exception for a planner, unless this partition has lately raised the same."""
        self._notices.append(notice)

    def forward_resolutions(self, resolutions: list[tuple[int, bytes]]) -> None:
        """Passes accepted resolutions, each with its offset, to the stage that keeps exceptions."""
        for resolution in resolutions:
            batch = self._codec.encode(ExceptionBatch(resolutions=[resolution]))
            self.send(OutgoingRecord(topics.CASES, None, batch))

    def refuse(self, partition_id: PartitionId, offset: int, error: str, payload: bytes) -> None:
        """Makes a dead letter of an input message."""
        kept = payload[:_LONGEST_PAYLOAD]
        text = kept.decode(errors="replace")
        letter = DeadLetter(
            topic=self._settings.prefix + partition_id.topic,
            partition=partition_id.partition,
            offset=offset,
            error=error[:_LONGEST_ERROR],
            payload=text,
            payload_base64=None if text.encode() == kept else kept,
            truncated=len(kept) < len(payload),
        )
        self.send(OutgoingRecord("dead-letters", None, to_json(letter)))
        self.dead_letter_topics.append(partition_id.topic)

    def seal(self) -> list[OutgoingRecord]:
        """Numbers the revisions, notes them in the store, and returns every record."""
        sent_log = SentLog(self._store, self._drafts)
        enveloped: list[OutgoingRecord] = []
        for sequence, drafts in self._drafts.items():
            sent = sent_log[sequence]
            for period, draft in sorted(drafts.items()):
                if records := self._revision_records(sequence, period, draft, sent):
                    is_internal = isinstance(draft.content, bytes)
                    (enveloped if is_internal else self._records).extend(records)
                    sent_log.save(sequence)
            sent.forget(outdated_periods(sent.latest, self._settings))
        shared = sharing_messages(enveloped, self._partition_of)
        return [*self._records, *shared, *self._notice_records()]

    def _revision_records(
        self, sequence: RevisionSequence, period: int, draft: Draft, sent: SentRevisions
    ) -> list[OutgoingRecord]:
        """Numbers the draft in `sent`, and returns its parts. A draft that is left out has none."""
        topic, subject, _ = sequence
        content = draft.content
        pieces = parts.cut(content) if isinstance(content, bytes) else parts.split(content)
        digest = xxhash.xxh3_64_intdigest(b"".join(pieces))
        last_revision, last_digest = sent.latest.get(period, (sent.forgotten, None))
        if digest == last_digest and not (draft.handed_over or draft.even_if_same):
            return []
        if last_digest is None and draft.unless_first:
            return []

        floor = self._revision_floor(topic, draft.handed_over)
        if draft.handed_over:
            floor += _HANDOVER_MARGIN
        revision = max(last_revision, floor) + 1
        sent.latest[period] = (revision, digest)

        if isinstance(content, bytes):
            envelopes = [
                Envelope(
                    subject, period, revision, part, len(pieces), piece, draft.origin, draft.kind
                )
                for part, piece in enumerate(pieces, 1)
            ]
            return [
                OutgoingRecord(topic, draft.key, msgspec.msgpack.encode(envelope))
                for envelope in envelopes
            ]
        return [
            OutgoingRecord(topic, draft.key, _with_revision(piece, revision), None, draft.origin)
            for piece in pieces
        ]

    def _notice_records(self) -> list[OutgoingRecord]:
        """The notices that have not been given lately, in batches."""
        if not self._notices:
            return []
        raised = get_one(self._store, RaisedExceptions) or RaisedExceptions()
        digests = dict.fromkeys(raised.digests)  # a set that keeps its order
        new_notices = []
        for notice in self._notices:
            digest = xxhash.xxh3_64_intdigest(to_json(notice))
            if digest not in digests:
                digests[digest] = None
                new_notices.append(notice)
        if new_notices:
            self._store.put((), RaisedExceptions(list(digests)[-_NOTICES_REMEMBERED:]))
        batches = parts.halved_to_fit(
            len(new_notices), lambda some: self._codec.encode(ExceptionBatch(new_notices[some]))
        )
        return [OutgoingRecord(topics.CASES, None, batch) for batch in batches]


def _with_revision(encoded: bytes, revision: int) -> bytes:
    """Fills the number in without encoding the message again.

    The first match is the field itself, which comes ahead of any text of the user's.
    """
    return encoded.replace(b'"revision":0', b'"revision":%d' % revision, 1)
