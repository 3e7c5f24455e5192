"""Signing in and out, and the token that an open page polls to learn of changes."""

from typing import Annotated, get_args

from fastapi import Depends, Request, Response

from shelfcast.contracts.events import LaunchKind
from shelfcast.contracts.periods import PeriodKind
from shelfcast.contracts.planning import STAGES
from shelfcast_console.accounts.sign_in import Authenticator, address_of
from shelfcast_console.accounts.users import LOCAL_USER, Role
from shelfcast_console.web.bodies import AnswerBody, RequestBody
from shelfcast_console.web.handler_inputs import (
    AppAuthenticator,
    AppConnections,
    CurrentScope,
    CurrentUser,
)
from shelfcast_console.web.json_body import JsonBody
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("session")


class Credentials(RequestBody):
    name: str
    password: str


class Session(AnswerBody):
    """Who is asking, with the choices that the pages' forms offer.

    `sale_points` and `depots` are those that the user's scope names, or null if it has no scope.
    """

    name: str
    role: Role
    signed_in: bool
    period: PeriodKind
    launch_kinds: tuple[str, ...] = get_args(LaunchKind)
    stages: tuple[str, ...] = STAGES
    sale_points: list[str] | None = None
    depots: list[str] | None = None
    may_change_password: bool = False


class Pulse(AnswerBody):
    """Compare the token with the one before. Its text has no other meaning."""

    token: str


@routes.get("/api/session", role=None)
def who_am_i(
    user: CurrentUser, connections: AppConnections, authenticator: AppAuthenticator
) -> Session:
    """Without sign-in, everybody is the master `local`."""
    session = Session(
        name=user.name,
        role=user.role,
        signed_in=user is not LOCAL_USER,
        period=connections.settings.period,
    )
    is_configured = user.name in authenticator.configured_users
    session.may_change_password = session.signed_in and not (is_configured or user.has_key)
    if user.scope:
        session.sale_points = sorted(user.scope.sale_points)
        session.depots = sorted(user.scope.depots)
    return session


def _with_users(authenticator: AppAuthenticator) -> Authenticator:
    if not authenticator.has_users():
        raise Refusal(404, "this console has no sign-in")
    return authenticator


@routes.post("/api/session", is_open=True, status=204, refuses=[404])
def sign_in(
    request: Request,
    credentials: JsonBody[Credentials],
    authenticator: Annotated[Authenticator, Depends(_with_users)],
) -> Response:
    """Sets the session cookie. Programs can send HTTP Basic with each request instead."""
    user = authenticator.check_password(credentials.name, credentials.password, address_of(request))
    if user.has_key:
        raise Refusal(403, "a key is for a program, which sends it with HTTP Basic")
    response = Response(status_code=204)
    authenticator.sessions.open(user, request, response)
    return response


@routes.delete("/api/session", is_open=True, status=204)
def sign_out(request: Request, authenticator: AppAuthenticator) -> Response:
    """Ends the session, if there is one, and clears its cookie."""
    response = Response(status_code=204)
    authenticator.sessions.close(request, response)
    return response


@routes.get("/api/pulse", also=[Role.SHOP, Role.DEPOT, Role.PARTNER])
def pulse(connections: AppConnections, scope: CurrentScope) -> Pulse:
    """A token that changes whenever any figure may have. It is cheap to ask for."""
    return Pulse(token=connections.change_token())
