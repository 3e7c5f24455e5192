"""The messages on `internal.outgoing`, which has each depot's in the order for sending."""

from datetime import date, datetime

from msgspec import Struct

from shelfcast.connector_settings import MessageType
from shelfcast.contracts import topics
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.records import OutgoingRecord


class MessageHeading(Struct, frozen=True):
    """Tells a message for receivers from every other. All of its parts have the same."""

    type: MessageType
    depot: str  # empty for an exception that is no depot's
    subject: str  # the sale point, the depot, or the exception's id
    period: date
    revision: int  # for an exception, its offset on `exceptions`

    def replaces(self, other: "MessageHeading") -> bool:
        """Whether it is this revision of the other message, or a later one."""
        ours = (self.type, self.depot, self.subject, self.period)
        theirs = (other.type, other.depot, other.subject, other.period)
        return ours == theirs and self.revision >= other.revision


class OutgoingPart(Struct):
    """One part of a message, with its JSON as it was published."""

    heading: MessageHeading
    number: int
    parts: int
    published: datetime
    content: bytes


class ParkedMessage(Struct, frozen=True):
    """A message that a receiver has refused for good. Its parts stay where they were."""

    receiver: str
    id: str  # its `webhook-id`
    heading: MessageHeading
    at: datetime
    cause: str
    partition: int
    offsets: tuple[int, ...]  # of its parts


class OutgoingEntry(Struct, omit_defaults=True):
    """One message of the topic. It has one of its fields."""

    part: OutgoingPart | None = None
    resent: ParkedMessage | None = None  # for its own receiver only

    def record(self, depot: str) -> OutgoingRecord:
        return OutgoingRecord(topics.OUTGOING, depot, Codec().encode(self))
