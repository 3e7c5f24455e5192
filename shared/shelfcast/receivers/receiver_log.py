"""Keeps on `internal.receivers` when each receiver was added, and what it has refused for good."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from msgspec import Struct

from shelfcast.connector_settings import Receiver
from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.receivers.outgoing import OutgoingEntry, ParkedMessage
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.kafka.topic_follower import TopicFollower


class ReceiverAdded(Struct):
    """The connector has met this receiver. Only the first time counts.

    With another depot it is a new receiver, which must not get that depot's old orders.
    """

    receiver: str
    depot: str
    at: datetime


class ReceiverEvent(Struct, omit_defaults=True):
    """One message of the log. It has one of its fields."""

    added: ReceiverAdded | None = None
    parked: ParkedMessage | None = None
    cleared: ParkedMessage | None = None  # it was sent again, dismissed, or replaced


class _Key(NamedTuple):
    receiver: str
    id: str


class ReceiverLog:
    """Reads and writes the log. Each call asks Kafka for news first, and threads may share it."""

    def __init__(self, kafka: KafkaClient) -> None:
        self._kafka = kafka
        self._follower = TopicFollower(kafka, [topics.RECEIVERS], self._receive)
        self._added: dict[tuple[str, str], datetime] = {}  # by receiver and depot
        self._parked: dict[_Key, ParkedMessage] = {}

    def close(self) -> None:
        self._follower.close_if_idle()

    def add(self, receivers: Mapping[str, Receiver]) -> dict[str, datetime]:
        """Puts the new ones on record, and returns when each of them was first met."""
        keys = [(name, receiver.depot) for name, receiver in receivers.items()]
        with self._follower.caught_up():
            new = [key for key in keys if key not in self._added]
        now = datetime.now(UTC)
        self._write(ReceiverEvent(added=ReceiverAdded(name, depot, now)) for name, depot in new)
        with self._follower.caught_up():
            return {name: self._added[name, depot] for name, depot in keys}

    def parked(self, receiver: str | None = None) -> list[ParkedMessage]:
        """One receiver's, or everybody's, oldest first."""
        with self._follower.caught_up():
            return [each for each in self._parked.values() if receiver in (None, each.receiver)]

    def find(self, receiver: str, ids: Sequence[str] | None) -> list[ParkedMessage]:
        """The receiver's with these ids, or all of them. Raises if one of the ids is not parked."""
        parked = self.parked(receiver)
        if ids is None:
            return parked
        if unknown := set(ids) - {message.id for message in parked}:
            raise ShelfcastError(
                f"{receiver} has no parked message {min(unknown)}. It may have been sent again, "
                "or replaced by a later revision."
            )
        return [message for message in parked if message.id in ids]

    def park(self, message: ParkedMessage) -> None:
        self._write([ReceiverEvent(parked=message)])

    def dismiss(self, messages: Iterable[ParkedMessage]) -> None:
        self._write(ReceiverEvent(cleared=message) for message in messages)

    def resend(self, messages: Sequence[ParkedMessage]) -> None:
        """Puts them behind what waits for their receivers. One that is refused is parked again."""
        beginnings = self._kafka.beginning_offsets(self._kafka.partition_ids([topics.OUTGOING]))
        for message in messages:
            if message.offsets[0] < beginnings[PartitionId(topics.OUTGOING, message.partition)]:
                raise ShelfcastError(f"Kafka no longer has the message {message.id}. Dismiss it.")
        self._kafka.publish(
            OutgoingEntry(resent=message).record(message.heading.depot) for message in messages
        )
        self.dismiss(messages)

    def _write(self, events: Iterable[ReceiverEvent]) -> None:
        self._kafka.publish(
            OutgoingRecord(topics.RECEIVERS, None, Codec().encode(event)) for event in events
        )

    def _receive(self, _topic: str, value: bytes) -> None:
        event = Codec().decode(ReceiverEvent, value)
        if added := event.added:
            self._added.setdefault((added.receiver, added.depot), added.at)
        elif parked := event.parked:
            self._parked[_Key(parked.receiver, parked.id)] = parked
        elif cleared := event.cleared:
            key = _Key(cleared.receiver, cleared.id)
            if self._parked.get(key) == cleared:  # and not refused once more in the meantime
                del self._parked[key]
