"""Publishes events, which is the only way in which the console changes anything."""

import json
from contextlib import suppress
from typing import Annotated, Any

import msgspec
import structlog
from fastapi import Path
from msgspec import Raw, Struct

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import UNREADABLE, BadEvent, decode
from shelfcast.contracts.events import Event, Name, Text
from shelfcast.engine.catalog.planner_inputs import undone
from shelfcast.runtime import metrics
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast_console.api.event_checks import EventChecks, role_for
from shelfcast_console.reading.connections import Connections
from shelfcast_console.web.handler_inputs import AppConnections, CurrentUser, RawBody, parse_body
from shelfcast_console.web.refusals import Problem, Refusal
from shelfcast_console.web.routes import RouteGroup
from shelfcast_console.web.sign_in import require_role
from shelfcast_console.web.users import LOCAL_USER, Role, User

routes = RouteGroup("events")

_TOPICS_WITH_AUTHOR = ("estimates", "resolutions", "trials")
_MOST_PROBLEMS = 100
_BODY_TYPES: tuple[Any, ...] = tuple(
    body_type
    for event_type in topics.INPUTS.values()
    for body_type in (event_type, list[event_type])  # type: ignore[valid-type]
)
Topic = Annotated[str, Path(json_schema_extra={"enum": list(topics.INPUTS)})]


class Accepted(Struct):
    """How many events were published."""

    accepted: int


class Undo(Struct):
    """Names the estimate to take back by one version."""

    id: Name
    reason: Text | None = None


@routes.post("/api/events/{topic}", *_BODY_TYPES, role=None, status=202)
def send_events(
    topic: Topic, user: CurrentUser, body: RawBody, connections: AppConnections
) -> Accepted:
    """Publishes one event or a list, and answers once Kafka has all of them.

    If any is bad, none is published. A till may send sales, deliveries, returns, stock and closes.
    Standards, promotions and links between products take a master, and the rest a planner.
    """
    topic = topic.removeprefix(connections.settings.prefix)
    if topic not in topics.INPUTS:
        raise Refusal(404, f"{topic!r} is no input topic. Choose from {', '.join(topics.INPUTS)}.")
    require_role(user, role_for(topic), f"send {topic}")
    records = _checked_records(connections, user, topic, _payloads(body))
    return _publish(connections, user, topic, records)


@routes.post("/api/undo", Undo, role=Role.PLANNER, status=202)
def undo_estimate(user: CurrentUser, body: RawBody, connections: AppConnections) -> Accepted:
    """Takes an estimate back by one version, or withdraws it if it has no earlier one."""
    undo = parse_body(body, Undo)
    with connections.snapshot() as snapshot:
        versions = snapshot.catalog.planner_inputs.versions.get(undo.id)
        if not versions:
            raise Refusal.bad_input("id", "there is no such estimate")
        earlier = undone(versions, user.name, undo.reason)
    payloads = [msgspec.json.encode(earlier)]
    records = _checked_records(connections, user, "estimates", payloads, has_author=True)
    return _publish(connections, user, "estimates", records)


def _publish(
    connections: Connections, user: User, topic: str, records: list[OutgoingRecord]
) -> Accepted:
    connections.check_kafka()
    connections.kafka.publish(records)
    metrics.PUBLISHED.labels(topic).inc(len(records))
    if topic not in topics.FACTS:
        structlog.get_logger().info("published", user=user.name, topic=topic, count=len(records))
    return Accepted(len(records))


def _checked_records(
    connections: Connections,
    user: User,
    topic: str,
    payloads: list[bytes],
    has_author: bool = False,
) -> list[OutgoingRecord]:
    """A record for every payload. If any is bad, it raises a Refusal that lists the problems.

    `has_author` is for payloads that the console has made itself.
    """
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
            records.append(OutgoingRecord(topic, _partition_key(event), payload))
    if problems:
        where = f"event {problems[0].event}: " if len(payloads) > 1 else ""
        raise Refusal(422, where + problems[0].cause, problems)
    return records


def _partition_key(event: Event) -> str | None:
    """One sale point's events share a partition, so its closes stay in the order given."""
    return getattr(event, "sale_point", None)


def _payloads(body: bytes) -> list[bytes]:
    """Each event's own JSON. Any body but a readable list goes to the decoder whole."""
    if not body.lstrip().startswith(b"["):
        return [body]
    with suppress(*UNREADABLE):
        return [bytes(raw) for raw in msgspec.json.decode(body, type=list[Raw])]
    try:  # a NaN breaks the whole list; the lenient parser finds the event that holds it
        return [json.dumps(event).encode() for event in json.loads(body)]
    except (ValueError, RecursionError):
        return [body]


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
