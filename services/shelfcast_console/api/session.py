"""Signing in and out, and the pulse that keeps pages live."""

from typing import get_args

from fastapi import Request, Response
from msgspec import Struct

from shelfcast.contracts.events import LaunchKind
from shelfcast.contracts.periods import PeriodKind
from shelfcast.contracts.planning import Stage
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import Asker, Body, Data, Routes, parse
from shelfcast_console.web.sign_in import COOKIE, SignIn, address_of
from shelfcast_console.web.users import LOCAL, Role

routes = Routes("session")


class Credentials(Struct):
    name: str
    password: str


class Session(Struct):
    """With the choices that the pages' forms offer."""

    name: str
    role: Role
    signed_in: bool
    period: PeriodKind
    launch_kinds: tuple[str, ...] = get_args(LaunchKind)
    stages: tuple[str, ...] = get_args(Stage)


class Pulse(Struct):
    token: str


@routes.get("/api/session", role=None)
def who_am_i(user: Asker, sources: Data) -> Session:
    """Without sign-in, everybody is the master `local`."""
    return Session(user.name, user.role, user is not LOCAL, sources.settings.period)


@routes.post("/api/session", Credentials, role=None, status=204)
def sign_in(request: Request, body: Body) -> Response:
    """Sets the session cookie. Programs can send HTTP Basic with each request instead."""
    desk: SignIn = request.app.state.sign_in
    if not desk.users:
        raise Refusal(404, "this console has no sign-in")
    given = parse(body, Credentials)
    token = desk.open(desk.check(given.name, given.password, address_of(request)))
    is_secure = request.headers.get("origin", str(request.url)).startswith("https:")
    response = Response(status_code=204)
    response.set_cookie(
        COOKIE, token, int(desk.lifetime), secure=is_secure, httponly=True, samesite="strict"
    )
    return response


@routes.add("delete", "/api/session", role=None, status=204)
def sign_out(request: Request) -> Response:
    request.app.state.sign_in.close(request.cookies.get(COOKIE, ""))
    response = Response(status_code=204)
    response.delete_cookie(COOKIE)
    return response


@routes.get("/api/pulse")
def pulse(sources: Data) -> Pulse:
    """A token that changes whenever any figure may have. It is cheap to ask for."""
    return Pulse(sources.pulse())
