"""Routes that take and return msgspec types, as the rest of Shelfcast does."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import wraps
from typing import Annotated, Any, TypeVar, get_type_hints

import msgspec
from fastapi import APIRouter, Depends, Query, Request, Response

from shelfcast.contracts.decoding import UNREADABLE, BadEvent, check_date
from shelfcast.contracts.events import MAX_NAME
from shelfcast.contracts.periods import Calendar
from shelfcast.history.archive import Archive
from shelfcast_console.reading.connections import Connections
from shelfcast_console.web.refusals import Problem, Refusal
from shelfcast_console.web.sign_in import require
from shelfcast_console.web.users import Role, User

MOST_BYTES = 1_000_000  # in a request's body, so that any event in it fits a Kafka message

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


async def _sources(request: Request) -> Connections:
    return request.app.state.sources


def _user(request: Request) -> User:
    return request.app.state.sign_in.user_of(request)


async def _body(request: Request) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MOST_BYTES:
            raise Refusal(413, f"a request may hold {MOST_BYTES:,} bytes. Send it in parts.")
    return bytes(body)


Data = Annotated[Connections, Depends(_sources)]
Asker = Annotated[User, Depends(_user)]
Body = Annotated[bytes, Depends(_body)]
Name = Annotated[str, Query(min_length=1, max_length=MAX_NAME)]


@dataclass(frozen=True)
class Operation:
    """What a route's description needs and FastAPI cannot see."""

    method: str
    path: str
    status: int
    role: Role | None
    takes: Any
    returns: Any


class Routes:
    """A handler's return annotation describes its answer. With `role=None` it guards itself."""

    def __init__(self, tag: str) -> None:
        self.router = APIRouter(tags=[tag])
        self.operations: list[Operation] = []

    def get(self, path: str, role: Role | None = Role.VIEWER) -> Callable[[F], F]:
        return self.add("get", path, role)

    def post(
        self, path: str, takes: Any, role: Role | None = Role.VIEWER, status: int = 200
    ) -> Callable[[F], F]:
        return self.add("post", path, role, takes, status)

    def add(
        self, method: str, path: str, role: Role | None, takes: Any = None, status: int = 200
    ) -> Callable[[F], F]:
        async def admit(user: Asker) -> None:
            if role:
                require(user, role, f"{method.upper()} {path}")

        def register(handler: F) -> F:
            @wraps(handler)
            def endpoint(**arguments: Any) -> Response:
                answer = handler(**arguments)
                return answer if isinstance(answer, Response) else as_json(answer, status)

            returns = get_type_hints(handler)["return"]
            returns = None if returns is Response else returns
            self.operations.append(Operation(method, path, status, role, takes, returns))
            self.router.add_api_route(
                path,
                endpoint,
                methods=[method.upper()],
                status_code=status,
                response_model=None,
                dependencies=[Depends(admit)] if role else [],
            )
            return handler

        return register


def as_json(answer: object, status: int = 200) -> Response:
    """NaN becomes null."""
    return Response(msgspec.json.encode(answer), status, media_type="application/json")


def parse(body: bytes, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(body, type=kind)
    except UNREADABLE as error:
        problem = Problem.of(str(error))
        raise Refusal(422, problem.cause, [problem]) from None


def period_of(calendar: Calendar, day: date, field: str = "period") -> int:
    """The period that holds a date which a user gave."""
    try:
        check_date(field, day)
    except BadEvent as error:
        raise Refusal(422, str(error), [Problem(field, str(error))]) from None
    return calendar.period(day)


def history_of(sources: Connections) -> Archive:
    sources.check()
    if (archive := sources.archive()).index.last is None:
        raise Refusal(404, "there is no history to study yet")
    return archive
