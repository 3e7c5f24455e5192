"""The only way in which the console changes anything: it publishes events."""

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
from shelfcast_console.web.refusals import Problem, Refusal
from shelfcast_console.web.routes import Asker, Body, Data, Routes, parse
from shelfcast_console.web.sign_in import require
from shelfcast_console.web.users import LOCAL, Role, User

routes = Routes("events")

_AUTHORED = ("estimates", "resolutions")
_MOST_PROBLEMS = 100
_BODIES: tuple[Any, ...] = tuple(
    shape
    for kind in topics.INPUTS.values()
    for shape in (kind, list[kind])  # type: ignore[valid-type]
)
Topic = Annotated[str, Path(json_schema_extra={"enum": list(topics.INPUTS)})]


class Accepted(Struct):
    accepted: int


class Undo(Struct):
    id: Name
    reason: Text | None = None


@routes.post("/api/events/{topic}", _BODIES, role=None, status=202)
def send_events(topic: Topic, user: Asker, body: Body, sources: Data) -> Accepted:
    """Publishes one event or a list, and answers once Kafka has all of them.

    If any is bad, none is published. A till may send sales, deliveries, returns, stock and closes.
    Standards, promotions and links between products take a master, and the rest a planner.
    """
    topic = topic.removeprefix(sources.settings.prefix)
    if topic not in topics.INPUTS:
        raise Refusal(404, f"{topic!r} is no input topic. Choose from {', '.join(topics.INPUTS)}.")
    require(user, role_for(topic), f"send {topic}")
    return _publish(sources, user, topic, _payloads(body))


@routes.post("/api/undo", Undo, Role.PLANNER, status=202)
def undo_estimate(user: Asker, body: Body, sources: Data) -> Accepted:
    """Takes an estimate back by one version, or withdraws it if it has no earlier one."""
    undo = parse(body, Undo)
    with sources.now() as now:
        if not (versions := now.catalog.planner_inputs.versions.get(undo.id)):
            raise Refusal.bad("id", "there is no such estimate")
        earlier = undone(versions, user.name, undo.reason)
    return _publish(sources, user, "estimates", [msgspec.json.encode(earlier)])


def _publish(sources: Connections, user: User, topic: str, payloads: list[bytes]) -> Accepted:
    vetting, outgoing, problems = EventChecks(sources, user), [], list[Problem]()
    for place, payload in enumerate(payloads):
        try:
            payload = _signed(topic, payload, user) if topic in _AUTHORED else payload
            event = decode(topic, payload, sources.settings.calendar)
            vetting.check(event)
        except BadEvent as error:
            problems.append(Problem.of(str(error), place))
            if len(problems) == _MOST_PROBLEMS:
                break
        else:
            outgoing.append(OutgoingRecord(topic, _key(event), payload))
    if problems:
        where = f"event {problems[0].event}: " if len(payloads) > 1 else ""
        raise Refusal(422, where + problems[0].cause, problems)
    sources.check()
    sources.kafka.publish(outgoing)
    metrics.PUBLISHED.labels(topic).inc(len(outgoing))
    if topic not in topics.FACTS:
        structlog.get_logger().info("published", user=user.name, topic=topic, count=len(outgoing))
    return Accepted(len(outgoing))


def _key(event: Event) -> str | None:
    """One sale point's events share a partition, so its closes stay in the order given."""
    return getattr(event, "sale_point", None)


def _payloads(body: bytes) -> list[bytes]:
    """Each event's own JSON. What is no list goes on whole, for the decoder to judge."""
    if not body.lstrip().startswith(b"["):
        return [body]
    with suppress(*UNREADABLE):
        return [bytes(raw) for raw in msgspec.json.decode(body, type=list[Raw])]
    try:  # a NaN breaks the whole list; the lenient parser finds the event that holds it
        return [json.dumps(event).encode() for event in json.loads(body)]
    except (ValueError, RecursionError):
        return [body]


def _signed(topic: str, payload: bytes, user: User) -> bytes:
    """The author is who signed in. Without sign-in, an event may name its own."""
    try:
        fields = msgspec.json.decode(payload, type=dict[str, Raw])
    except UNREADABLE:
        decode(topic, payload)  # it raises, in better words
        raise BadEvent("not a JSON object") from None
    author = {"author": Raw(msgspec.json.encode(user.name))}
    return msgspec.json.encode(author | fields if user is LOCAL else fields | author)
