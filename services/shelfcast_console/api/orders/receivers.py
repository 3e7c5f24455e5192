"""How the depots' receivers are doing, and the messages that they have refused.

Only the operator's settings name a receiver, so nothing here adds or changes one.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from typing import Annotated

from pydantic import Field

from shelfcast.connector_settings import EVERY_DEPOT, MessageType, TableName
from shelfcast.receivers.outgoing import ParkedMessage
from shelfcast.receivers.receiver_log import MessageGone
from shelfcast.receivers.states import (
    ConnectorReport,
    ReceiverCondition,
    read_report,
    receiver_states,
)
from shelfcast_console.accounts.scopes import ScopeCheck
from shelfcast_console.accounts.users import Role
from shelfcast_console.api.access.audit_log import note_change
from shelfcast_console.reading.connections import Connections
from shelfcast_console.web.bodies import AnswerBody, RequestBody
from shelfcast_console.web.handler_inputs import AppConnections, CurrentScope, CurrentUser
from shelfcast_console.web.json_body import JsonBody
from shelfcast_console.web.paging import Page, RequestedPaging
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("receivers")

_AUDIT_SUBJECT = "receivers"


class ReceiverRow(AnswerBody):
    """A depot's web hook or folder. The depot `*` is every depot.

    `address` has only the scheme, host and port of a URL. `waiting_since` is when the oldest
    message that it lacks was published, and `error` is why the last try to send that one failed.
    """

    name: str
    depot: str
    address: str
    condition: ReceiverCondition
    last_delivery: datetime | None
    waiting_since: datetime | None
    error: str | None
    parked: int

    @property
    def is_troubled(self) -> bool:
        return self.condition in ("failing", "stopped") or self.parked > 0


class Receivers(Page[ReceiverRow]):
    """A page of receivers, as the connector last reported them.

    While it is `stalled`, new orders reach none of them, whatever their condition.
    """

    reported_at: datetime | None
    stalled: bool


class ParkedRow(AnswerBody):
    """A message that a receiver has refused for good. `id` is its `webhook-id`.

    `subject` is an order's sale point, an exception's id, or else the depot.
    """

    receiver: str
    id: str
    at: datetime
    cause: str
    type: MessageType
    depot: str
    subject: str
    period: date
    revision: int


class ParkedChoice(RequestBody):
    """Some of a receiver's parked messages. With `ids` of null, all of them."""

    receiver: TableName
    ids: Annotated[list[str], Field(min_length=1)] | None


class Unparked(AnswerBody):
    """How many messages were taken off the list."""

    messages: int


@routes.get("/api/receivers", also=[Role.DEPOT])
def receivers(
    connections: AppConnections,
    scope: CurrentScope,
    paging: RequestedPaging,
    depot: str | None = None,
    troubled: bool = False,
) -> Receivers:
    """Every receiver, or those that get one depot's messages.

    The `troubled` ones come first: they are failing or stopped, or have parked messages.
    """
    if depot is not None:
        scope.require_depot(depot)
    report = read_report(connections.redis_client)
    parked = _parked(connections, scope, report)
    parked = [message for message in parked if not depot or message.heading.depot == depot]
    rows = [
        ReceiverRow(**vars(state))
        for state in receiver_states(report, parked)
        if scope.covers_depot(state.depot) and (not depot or state.depot in (depot, EVERY_DEPOT))
    ]
    stalled = bool(rows and report and report.stalled and not report.is_stale)
    rows.sort(key=lambda row: (not row.is_troubled, row.name))
    page = paging.page_of([row for row in rows if row.is_troubled or not troubled])
    return Receivers(**dict(page), reported_at=report.at if report else None, stalled=stalled)


@routes.get("/api/receivers/parked", also=[Role.DEPOT])
def parked_messages(
    connections: AppConnections, scope: CurrentScope, paging: RequestedPaging
) -> Page[ParkedRow]:
    """The messages that receivers have refused for good, the latest first."""
    parked = _parked(connections, scope, read_report(connections.redis_client))
    return paging.page_of([_row(message) for message in reversed(parked)])


@routes.post(
    "/api/receivers/resend", role=Role.PLANNER, also=[Role.DEPOT], status=202, refuses=[404, 409]
)
def resend_parked(
    connections: AppConnections, scope: CurrentScope, choice: JsonBody[ParkedChoice]
) -> Unparked:
    """Sends parked messages again, under the same ids. One that is refused is parked again."""
    depot = _depots_by_receiver(read_report(connections.redis_client)).get(choice.receiver)
    if depot is None:  # its messages would leave the list, and go nowhere
        raise Refusal(404, f"the connector reports no receiver named {choice.receiver}")
    if not scope.covers_depot(depot):
        raise Refusal(403, f"{choice.receiver} is no receiver of the depots of {scope.user.name}")
    with _refusing_if_gone():
        found = _find(connections, choice)
        messages = [message for message in found if scope.covers_depot(message.heading.depot)]
        connections.receiver_log.resend(messages)
    if messages:
        change = f"sent again {_in_words(messages)}"
        note_change(connections, scope.user, _AUDIT_SUBJECT, change, choice.receiver)
    return Unparked(messages=len(messages))


@routes.post("/api/receivers/dismiss", role=Role.PLANNER, refuses=[409])
def dismiss_parked(
    connections: AppConnections, user: CurrentUser, choice: JsonBody[ParkedChoice]
) -> Unparked:
    """Takes parked messages off the list. The receiver will never get them."""
    with _refusing_if_gone():
        messages = _find(connections, choice)
    connections.receiver_log.dismiss(messages)
    if messages:
        change = f"dismissed {_in_words(messages)}"
        note_change(connections, user, _AUDIT_SUBJECT, change, choice.receiver)
    return Unparked(messages=len(messages))


def _parked(
    connections: Connections, scope: ScopeCheck, report: ConnectorReport | None
) -> list[ParkedMessage]:
    """Those whose receiver and depot are both within the scope. A receiver may change its depot."""
    connections.check_kafka()
    depots = _depots_by_receiver(report)
    return [
        message
        for message in connections.receiver_log.parked()
        if scope.covers_depot(depots.get(message.receiver, EVERY_DEPOT))
        and scope.covers_depot(message.heading.depot)
    ]


def _depots_by_receiver(report: ConnectorReport | None) -> dict[str, str]:
    return {receiver.name: receiver.depot for receiver in report.receivers} if report else {}


def _find(connections: Connections, choice: ParkedChoice) -> list[ParkedMessage]:
    connections.check_kafka()
    return connections.receiver_log.find(choice.receiver, choice.ids)


@contextmanager
def _refusing_if_gone() -> Iterator[None]:
    try:
        yield
    except MessageGone as error:
        raise Refusal(409, str(error)) from None


def _row(message: ParkedMessage) -> ParkedRow:
    heading = message.heading
    return ParkedRow(
        receiver=message.receiver,
        id=message.id,
        at=message.at,
        cause=message.cause,
        type=heading.type,
        depot=heading.depot,
        subject=heading.subject,
        period=heading.period,
        revision=heading.revision,
    )


def _in_words(messages: list[ParkedMessage]) -> str:
    """A count comes first, since the audit log cuts a long entry short."""
    headings = (message.heading for message in messages)
    names = "; ".join(f"the {each.type} for {each.subject}, {each.period}" for each in headings)
    return names if len(messages) == 1 else f"{len(messages):,} messages: {names}"
