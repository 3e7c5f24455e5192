"""Gives a handler what it asks for, and refuses the request if that is bad or missing.

FastAPI fills in any parameter that is annotated with one of the aliases here.
"""

from datetime import date
from typing import Annotated

from fastapi import Depends, Query, Request

from shelfcast.contracts.decoding import BadEvent, check_date
from shelfcast.contracts.events import MAX_NAME
from shelfcast.contracts.periods import Calendar
from shelfcast.history.archive import Archive
from shelfcast_console.accounts.scopes import ScopeCheck
from shelfcast_console.accounts.sign_in import Authenticator
from shelfcast_console.accounts.users import User
from shelfcast_console.reading.connections import Connections
from shelfcast_console.web.refusals import Problem, Refusal

MOST_BYTES = 1_000_000  # in a request's body, so that any event in it fits a Kafka message


async def _connections(request: Request) -> Connections:
    return request.app.state.connections


async def _authenticator(request: Request) -> Authenticator:
    return request.app.state.authenticator


async def _scope(request: Request) -> ScopeCheck:
    """The route has left it there, on admitting the request."""
    return request.state.scope


async def _user(request: Request) -> User:
    return request.state.scope.user


async def read_body(request: Request, most_bytes: int) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > most_bytes:
            raise Refusal(413, f"a request may hold {most_bytes:,} bytes. Send it in parts.")
    return bytes(body)


AppConnections = Annotated[Connections, Depends(_connections)]
AppAuthenticator = Annotated[Authenticator, Depends(_authenticator)]
CurrentUser = Annotated[User, Depends(_user)]
CurrentScope = Annotated[ScopeCheck, Depends(_scope)]
QueryName = Annotated[str, Query(min_length=1, max_length=MAX_NAME)]  # such as a SKU


def period_of(calendar: Calendar, day: date, field: str = "period") -> int:
    """The period that holds a date which a user gave in `field`."""
    try:
        check_date(field, day)
    except BadEvent as error:
        raise Refusal(422, str(error), [Problem(field=field, cause=str(error))]) from None
    return calendar.period(day)


def period_start(calendar: Calendar, day: date) -> date:
    """The first date of the period that holds a user's date. Messages name a period by it."""
    return calendar.start(period_of(calendar, day))


def archive_to_study(connections: Connections) -> Archive:
    """The history files, which must hold at least one period."""
    connections.check_kafka()
    archive = connections.archive()
    if archive.index.last is None:
        raise Refusal(404, "there is no history to study yet")
    return archive
