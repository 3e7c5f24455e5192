"""Defines the JSON answer that every failed request gets."""

import re
from collections.abc import Sequence
from typing import Self

from fastapi import Response

from shelfcast_console.web.bodies import AnswerBody

_PATH_AT_END = re.compile(r" - at `(?:\$\.?)?([^`]*)`$")
_QUOTED_NAME = re.compile(r"`([^`]+)`")
_RETRY_AFTER = "5"  # seconds


class Problem(AnswerBody):
    """One thing that is wrong with the input.

    `field` is null if no single field is at fault. `event` counts from 0 in a list of events.
    """

    field: str | None
    cause: str
    event: int | None = None

    @classmethod
    def from_decoder(cls, message: str, event: int | None = None) -> Self:
        """Finds the field in the words of a decoder, which puts names in backticks."""
        field_match = _PATH_AT_END.search(message)
        # What follows "Expected" in backticks is a type, and no field.
        if not field_match and not message.startswith("Expected"):
            field_match = _QUOTED_NAME.search(message)
        field = field_match[1] if field_match else None
        return cls(field=field, cause=message.replace("`$.", "`"), event=event)


class Failure(AnswerBody):
    """Why a request failed. For bad input, `problems` says what is wrong with which field."""

    error: str
    problems: list[Problem] = []


class Refusal(Exception):
    """Ends a request with an HTTP status and a `Failure`.

    Handlers and their dependencies raise it, and `error_handlers` sends its `response`. The user
    reads `error` as it is, so it should say what is wrong and what to do.
    """

    def __init__(self, status: int, error: str, problems: Sequence[Problem] = ()) -> None:
        super().__init__(error)
        self.status = status
        self.failure = Failure(error=error, problems=list(problems))

    @classmethod
    def bad_input(cls, field: str | None, cause: str) -> Self:
        return cls(
            422, f"`{field}`: {cause}" if field else cause, [Problem(field=field, cause=cause)]
        )

    def response(self) -> Response:
        headers = {"Retry-After": _RETRY_AFTER} if self.status in (429, 503) else None
        return Response(self.failure.model_dump_json(), self.status, headers, "application/json")
