"""The routes that take events as they are written on the input topics."""

import json
from contextlib import suppress
from typing import Annotated, Any

import msgspec
from fastapi import Body, Depends, Path
from msgspec import Raw

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.engine.catalog.planner_inputs import undone
from shelfcast_console.accounts.users import Role
from shelfcast_console.api.sending.publishing import Accepted, checked_records, publish
from shelfcast_console.api.sending.sender_limits import require_topic
from shelfcast_console.web.bodies import RequestBody
from shelfcast_console.web.contract_types import Name, Text
from shelfcast_console.web.handler_inputs import AppConnections, CurrentUser
from shelfcast_console.web.json_body import JsonBody, LeftAsBytes
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("events")

_BODY_TYPES: tuple[Any, ...] = tuple(
    body_type
    for event_type in topics.INPUTS.values()
    for body_type in (event_type, list[event_type])  # type: ignore[valid-type]
)
Events = Annotated[bytes, Body(), LeftAsBytes(_BODY_TYPES)]  # each is published as it was written


class Undo(RequestBody):
    """Names the estimate to take back by one version."""

    id: Name
    reason: Text | None = None


async def _allowed_topic(
    topic: Annotated[str, Path(json_schema_extra={"enum": list(topics.INPUTS)})],
    user: CurrentUser,
    connections: AppConnections,
) -> str:
    topic = topic.removeprefix(connections.settings.prefix)
    if topic not in topics.INPUTS:
        raise Refusal(404, f"{topic!r} is no input topic. Choose from {', '.join(topics.INPUTS)}.")
    require_topic(user, topic)
    return topic


AllowedTopic = Annotated[str, Depends(_allowed_topic)]


@routes.post("/api/events/{topic}", role=None, status=202, refuses=[404])
def send_events(
    topic: AllowedTopic, user: CurrentUser, body: Events, connections: AppConnections
) -> Accepted:
    """Publishes one event or a list, and answers once Kafka has all of them.

    If any is bad or outside the sender's scope, none is published. A till and a shop may send
    sales, deliveries, returns, stock and closes. A depot may also send supply and depot stock, and
    a partner sends only its own estimates.
    Standards, promotions and links between products take a master, and the rest a planner.
    """
    records = checked_records(connections, user, topic, _payloads(body))
    return publish(connections, user, topic, records)


@routes.post("/api/undo", role=Role.PLANNER, status=202)
def undo_estimate(user: CurrentUser, undo: JsonBody[Undo], connections: AppConnections) -> Accepted:
    """Takes an estimate back by one version, or withdraws it if it has no earlier one."""
    with connections.snapshot() as snapshot:
        versions = snapshot.catalog.planner_inputs.versions.get(undo.id)
        if not versions:
            raise Refusal.bad_input("id", "there is no such estimate")
        earlier = undone(versions, user.name, undo.reason)
    payloads = [msgspec.json.encode(earlier)]
    records = checked_records(connections, user, "estimates", payloads, has_author=True)
    return publish(connections, user, "estimates", records)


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
