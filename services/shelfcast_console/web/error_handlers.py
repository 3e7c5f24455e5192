"""Turns any exception that a request raises into a refusal with the right status."""

from collections.abc import Sequence
from typing import Any

from confluent_kafka import KafkaException
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.redis.refusals import REDIS_FAILURES
from shelfcast_console.reading.connections import Connections
from shelfcast_console.web.refusals import Problem, Refusal

# Starlette answers an exception that is not named here too, but then raises it again for the log.
_EXPECTED_ERRORS = (
    Refusal,
    HTTPException,
    RequestValidationError,
    ClientDisconnect,
    ShelfcastError,
    KafkaException,
    *REDIS_FAILURES,
    FileNotFoundError,
)


def install_error_handlers(app: FastAPI, connections: Connections) -> None:
    async def answer(request: Request, error: Any) -> Response:
        if isinstance(error, REDIS_FAILURES):
            connections.redis_client.disconnect()
        response = _as_refusal(error, connections).response()
        # The pages send this header. A challenge would make a browser put its own dialog over the
        # sign-in page.
        if response.status_code == 401 and "x-requested-with" not in request.headers:
            response.headers["WWW-Authenticate"] = 'Basic realm="Shelfcast", charset="UTF-8"'
        return response

    for error_type in (*_EXPECTED_ERRORS, Exception):
        app.add_exception_handler(error_type, answer)


def _as_refusal(error: Exception, connections: Connections) -> Refusal:
    match error:
        case Refusal():
            return error
        case HTTPException():
            return Refusal(error.status_code, error.detail.lower())
        case RequestValidationError():
            return _bad_request(error.errors())
        case ClientDisconnect():
            return Refusal(400, "the request broke off")
        case KafkaException():
            return _as_refusal(connections.kafka.explained(error), connections)
        case _ if isinstance(error, REDIS_FAILURES):
            return Refusal(503, str(connections.redis_client.explained(error)))
        case Unreachable():
            return Refusal(503, str(error))
        case FileNotFoundError():
            return Refusal(503, "the history files changed while they were read. Try again.")
        case ShelfcastError():
            return Refusal(500, str(error))
    return Refusal(500, "the console failed; its log says why")


def _bad_request(errors: Sequence[Any]) -> Refusal:
    """About the parameters if any is bad, and otherwise about the body."""
    problems = [
        Problem(field=str(each["loc"][-1]), cause=each["msg"])
        for each in errors
        if each["loc"][0] != "body"
    ]
    if problems:
        return Refusal(422, f"`{problems[0].field}`: {problems[0].cause}", problems)
    problem = Problem.from_decoder(str(errors[0]["ctx"]["error"]))
    return Refusal(422, problem.cause, [problem])
