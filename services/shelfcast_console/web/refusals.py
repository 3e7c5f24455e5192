"""Every way in which a request fails, as one kind of JSON answer."""

import re
from collections.abc import Sequence
from typing import Any, Self

import msgspec
from confluent_kafka import KafkaException
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from msgspec import Struct
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.redis.redis_client import REDIS_FAILURES
from shelfcast_console.reading.connections import Connections

_PLACE = re.compile(r" - at `(?:\$\.?)?([^`]*)`$")
_FIRST_NAME = re.compile(r"`([^`]+)`")


class Problem(Struct):
    """`event` counts from 0 in a list of events."""

    field: str | None
    cause: str
    event: int | None = None

    @classmethod
    def of(cls, cause: str, event: int | None = None) -> Self:
        """Finds the field in the words of a decoder, which puts names in backticks."""
        named = _PLACE.search(cause) or (
            not cause.startswith("Expected") and _FIRST_NAME.search(cause)
        )
        return cls(named[1] if named else None, cause.replace("`$.", "`"), event)


class Failure(Struct):
    error: str
    problems: Sequence[Problem] = ()


class Refusal(Exception):
    def __init__(self, status: int, error: str, problems: Sequence[Problem] = ()) -> None:
        super().__init__(error)
        self.status, self.failure = status, Failure(error, problems)

    @classmethod
    def bad(cls, field: str | None, cause: str) -> Self:
        return cls(422, f"`{field}`: {cause}" if field else cause, [Problem(field, cause)])

    def response(self) -> Response:
        headers = {"Retry-After": "5"} if self.status in (429, 503) else None
        return Response(msgspec.json.encode(self.failure), self.status, headers, "application/json")


def install(app: FastAPI, sources: Connections) -> None:
    async def answer(request: Request, error: Any) -> Response:
        response = _refusal(error, sources).response()
        # A challenge would make a browser put its own dialog over the sign-in page.
        if response.status_code == 401 and "x-requested-with" not in request.headers:
            response.headers["WWW-Authenticate"] = 'Basic realm="Shelfcast", charset="UTF-8"'
        return response

    expected = (
        *(Refusal, HTTPException, RequestValidationError, ClientDisconnect, ShelfcastError),
        *(KafkaException, *REDIS_FAILURES, FileNotFoundError),
    )
    for kind in (*expected, Exception):
        app.add_exception_handler(kind, answer)


def _refusal(error: Exception, sources: Connections) -> Refusal:
    match error:
        case Refusal():
            return error
        case HTTPException():
            return Refusal(error.status_code, error.detail.lower())
        case RequestValidationError():
            problems = [Problem(str(each["loc"][-1]), each["msg"]) for each in error.errors()]
            return Refusal(422, f"`{problems[0].field}`: {problems[0].cause}", problems)
        case ClientDisconnect():
            return Refusal(400, "the request broke off")
        case KafkaException():
            return Refusal(503, str(sources.kafka.unreachable(error)))
        case _ if isinstance(error, REDIS_FAILURES):
            return Refusal(503, str(sources.redis_client.unreachable(error)))
        case Unreachable():
            return Refusal(503, str(error))
        case FileNotFoundError():
            return Refusal(503, "the history files changed while they were read. Try again.")
        case ShelfcastError():
            return Refusal(500, str(error))
    return Refusal(500, "the console failed; its log says why")
