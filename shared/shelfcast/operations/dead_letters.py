"""Lists refused messages, and sends them again once they are mended."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import msgspec

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import UNREADABLE, BadEvent, decode
from shelfcast.contracts.messages import DeadLetter
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import scan
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId

_PARTITION = PartitionId("dead-letters", 0)
_DECODER = msgspec.json.Decoder(DeadLetter)


def read_dead_letters(kafka: KafkaClient, since: int = 0) -> Iterator[tuple[int, DeadLetter]]:
    """Each refused message once, with its number: the offset of its first dead letter."""
    seen = set()
    start = max(since, kafka.beginning(_PARTITION))
    end = kafka.end_offsets([_PARTITION.topic])[_PARTITION]
    for message in scan(kafka, _PARTITION, start, end):
        with suppress(*UNREADABLE):
            letter = _DECODER.decode(message.value() or b"")
            # Offsets begin anew after a restore, so the payload is part of what tells two apart.
            origin = (letter.topic, letter.partition, letter.offset, hash(letter.payload))
            if origin not in seen:
                seen.add(origin)
                yield message.offset() or 0, letter


def parse_dead_letter(line: bytes) -> DeadLetter:
    try:
        return _DECODER.decode(line)
    except UNREADABLE as error:
        raise BadEvent(f"not a line of `dead-letters list --json`: {error}") from None


def mended_record(
    kafka: KafkaClient, letter: DeadLetter, changes: Mapping[str, Any]
) -> OutgoingRecord:
    """The letter's payload with these fields changed. Raises `BadEvent` if it is still bad."""
    topic = letter.topic.removeprefix(kafka.prefix)
    payload = letter.payload.encode()
    if topic not in topics.INPUTS:
        raise BadEvent(f"{letter.topic} is not one of this system's input topics")
    if letter.truncated:
        raise BadEvent("the payload was cut short. Send the event again from where it came")
    if letter.payload_base64 and "\N{REPLACEMENT CHARACTER}" in letter.payload:
        raise BadEvent("the payload was not UTF-8. Write out the characters that were lost")
    if changes:
        try:
            payload = msgspec.json.encode(msgspec.json.decode(payload, type=dict) | dict(changes))
        except UNREADABLE:
            raise BadEvent("the payload is no JSON object, so it has no fields to set") from None
    event = decode(topic, payload, kafka.settings.calendar)
    return OutgoingRecord(topic, topics.key_of(event), payload)


def send_again(kafka: KafkaClient, messages: Iterable[OutgoingRecord]) -> None:
    """Closes go last, since a close counts what was in Kafka before it."""
    messages = list(messages)
    kafka.publish(message for message in messages if message.topic != "closes")
    kafka.publish(message for message in messages if message.topic == "closes")


def parse_changes(assignments: Iterable[str]) -> dict[str, Any]:
    """`FIELD=TEXT` sets a string, so `007` stays `007`. `FIELD:=JSON` sets anything else."""
    changes: dict[str, Any] = {}
    for assignment in assignments:
        target, equals, value = assignment.partition("=")
        field = target.rstrip(":")
        try:
            if not (field and equals):
                raise ValueError
            changes[field] = msgspec.json.decode(value) if target.endswith(":") else value
        except (ValueError, *UNREADABLE):
            raise ShelfcastError(
                f"--set {assignment}: write FIELD=TEXT or FIELD:=JSON, such as quantity:=3."
            ) from None
    return changes
