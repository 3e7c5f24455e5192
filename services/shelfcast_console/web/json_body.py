"""Reads a request's JSON into the type that a handler has declared for it.

Left to itself, FastAPI would parse the body with Python's lenient parser, for some content types
only, and before any dependency could refuse the request. So a route hands it an `UnparsedRequest`,
and the body is parsed when FastAPI validates the handler's parameters.
"""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, TypeVar

import msgspec
from fastapi import Body, Request
from pydantic import GetCoreSchemaHandler, ValidationError
from pydantic_core import CoreSchema, ErrorDetails, core_schema

from shelfcast.contracts.decoding import UNREADABLE
from shelfcast_console.web.contract_types import bridged, holds_struct, json_schema_of

T = TypeVar("T")

# By pydantic's type of error.
_ABOUT_FIELDS = {
    "missing": "Object missing required field",
    "extra_forbidden": "Object contains unknown field",
}
_EXPECTED = {
    "string_type": "str",
    "int_type": "int",
    "float_type": "float",
    "bool_type": "bool",
    "frozen_set_type": "array",
    "dict_type": "object",
    "model_type": "object",
}
_JSON_NAMES = {"NoneType": "null", "list": "array", "dict": "object"}


@dataclass(frozen=True)
class _Unparsed:
    """FastAPI passes it on untouched. It would take empty bytes for a missing parameter."""

    content: bytes


class UnparsedRequest(Request):
    """A request whose body has been read."""

    def __init__(self, request: Request, content: bytes) -> None:
        super().__init__(request.scope, request.receive)
        self._unparsed = _Unparsed(content)

    async def body(self) -> Any:
        return self._unparsed

    async def json(self) -> Any:
        return self._unparsed


@dataclass(frozen=True)
class _Parsed:
    def __get_pydantic_core_schema__(self, kind: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(
            partial(_parse, kind),
            json_schema_input_schema=handler.generate_schema(bridged(kind)),
        )


@dataclass(frozen=True)
class LeftAsBytes:
    """Marks a body that the handler decodes itself, and that may be any of these msgspec types."""

    kinds: tuple[Any, ...]

    def __get_pydantic_core_schema__(self, *_: Any) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(lambda body: body.content)

    def __get_pydantic_json_schema__(self, _: Any, handler: Any) -> Any:
        return {"anyOf": [json_schema_of(kind, handler) for kind in self.kinds]}


# A handler's body, as in `question: JsonBody[Question]`: a `RequestBody`, or an event type.
JsonBody = Annotated[T, Body(), _Parsed()]


def _parse(kind: Any, body: _Unparsed) -> Any:
    """Raises a ValueError in the decoder's words, of which `error_handlers` makes a refusal."""
    try:
        if holds_struct(kind):
            return msgspec.json.decode(body.content, type=kind)
        msgspec.json.decode(body.content, type=msgspec.Raw)  # pydantic would take NaN for JSON
        return kind.model_validate_json(body.content)
    except ValidationError as error:
        # A misspelt field is both unknown and missing, and the former says more.
        first = min(error.errors(), key=lambda each: each["type"] == "missing")
        raise ValueError(_cause(first)) from None
    except UNREADABLE as error:
        raise ValueError(str(error)) from None


def _cause(error: ErrorDetails) -> str:
    """Worded as for an event. It never repeats a value, which may be a password."""
    kind = error["type"]
    if kind in _ABOUT_FIELDS:
        return f"{_ABOUT_FIELDS[kind]} `{error['loc'][-1]}`"
    cause = error["msg"].removeprefix("Value error, ")
    if kind in _EXPECTED:
        found = type(error["input"]).__name__
        cause = f"Expected `{_EXPECTED[kind]}`, got `{_JSON_NAMES.get(found, found)}`"
    elif kind == "too_long":
        cause = f"Expected at most {error['ctx']['max_length']:,} items"
    return f"{cause} - at `{_path(*error['loc'])}`" if error["loc"] else cause


def _path(field: str | int, place: str | int | None = None, *_: str | int) -> str:
    """Such as `scope[2]`. A mapping's key is the user's own text, so it is left out."""
    if place is None:
        return str(field)
    return f"{field}[{place if isinstance(place, int) else '...'}]"
