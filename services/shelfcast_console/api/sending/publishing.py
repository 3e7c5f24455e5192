"""The one way in which a handler publishes events: check all of them, then send all of them."""

from collections.abc import Iterable

import msgspec
from msgspec import Raw

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import UNREADABLE, BadEvent, decode
from shelfcast.runtime import metrics
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast_console.accounts.users import LOCAL_USER, Role, User
from shelfcast_console.api.access.audit_log import audit_record
from shelfcast_console.api.access.event_changes import changes_by
from shelfcast_console.api.sending.event_checks import EventChecks
from shelfcast_console.reading.connections import Connections
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.refusals import Problem, Refusal

_TOPICS_WITH_AUTHOR = ("estimates", "resolutions", "trials", "order-changes", "approvals")
_MOST_PROBLEMS = 100


class Accepted(AnswerBody):
    """How many events were published."""

    accepted: int


def publish(
    connections: Connections, user: User, topic: str, records: list[OutgoingRecord]
) -> Accepted:
    """Sends what `checked_records` has given, and returns once Kafka has all of it.

    The audit log's entries go with the events, so no change is acknowledged without them. Call it
    outside a snapshot.
    """
    connections.check_kafka()
    entries = []
    if records and _is_logged(user, topic):
        events = [decode(topic, record.value, connections.settings.calendar) for record in records]
        changes = changes_by(events, connections)
        entries = [audit_record(user, topic, change, thing) for thing, change in changes]
    connections.kafka.publish([*records, *entries])
    metrics.PUBLISHED.labels(topic).inc(len(records))
    return Accepted(accepted=len(records))


def checked_records(
    connections: Connections,
    user: User,
    topic: str,
    payloads: Iterable[bytes],
    has_author: bool = False,
) -> list[OutgoingRecord]:
    """A record for every payload. If any is bad, it raises a Refusal that lists the problems.

    `has_author` is for payloads that the console has made itself. Call it outside a snapshot.
    """
    payloads = list(payloads)
    checks = EventChecks(connections, user)
    records = []
    problems: list[Problem] = []
    for position, payload in enumerate(payloads):
        try:
            if topic in _TOPICS_WITH_AUTHOR and not has_author:
                payload = _with_author(topic, payload, user)
            event = decode(topic, payload, connections.settings.calendar)
            checks.check(event)
        except BadEvent as error:
            problems.append(Problem.from_decoder(str(error), position))
            if len(problems) == _MOST_PROBLEMS:
                break
        else:
            records.append(OutgoingRecord(topic, topics.key_of(event), payload))
    if problems:
        where = f"event {problems[0].event}: " if len(payloads) > 1 else ""
        raise Refusal(422, where + problems[0].cause, problems)
    return records


def _is_logged(user: User, topic: str) -> bool:
    """Facts are too many, unless a person enters them. Without sign-in, tills are `local` too."""
    is_person = not (user is LOCAL_USER or user.has_key or user.role is Role.TILL)
    return is_person or topic not in topics.FACTS


def _with_author(topic: str, payload: bytes, user: User) -> bytes:
    """The author is who signed in. Without sign-in, an event may name its own."""
    try:
        fields = msgspec.json.decode(payload, type=dict[str, Raw])
    except UNREADABLE:
        decode(topic, payload)  # it raises, in better words
        raise BadEvent("not a JSON object") from None
    author = {"author": Raw(msgspec.json.encode(user.name))}
    if user is LOCAL_USER:
        return msgspec.json.encode(author | fields)
    return msgspec.json.encode(fields | author)
