"""Builds the API's description, which is served at /openapi.json."""

from collections.abc import Sequence
from typing import Any

import msgspec
from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from shelfcast_console.accounts.sessions import COOKIE
from shelfcast_console.web.handler_inputs import MOST_BYTES
from shelfcast_console.web.refusals import Failure
from shelfcast_console.web.routes import Operation, RouteGroup

_FAILURES = {
    "401": "There are users, and the request is not signed in.",
    "403": "The role or the scope does not allow this, or another site made the request.",
    "422": "Bad input. `problems` has each field and cause, and nothing was published.",
    "503": "Kafka or Redis is away. Try again.",
}
_SECURITY_SCHEMES = {
    "basic": {"type": "http", "scheme": "basic"},
    "session": {"type": "apiKey", "in": "cookie", "name": COOKIE},
}


def openapi_document(app: FastAPI, groups: Sequence[RouteGroup]) -> dict[str, Any]:
    """FastAPI's own description, with what it cannot see: msgspec types, roles and failures."""
    document = get_openapi(title=app.title, version=app.version, routes=app.routes)
    operations = [operation for group in groups for operation in group.operations]
    types: list[Any] = [Failure]
    for operation in operations:
        types += [*operation.body_types, operation.answer_type]
    schemas, components = msgspec.json.schema_components(
        types, ref_template="#/components/schemas/{name}"
    )
    schema_of = dict(zip(types, schemas, strict=True))
    for operation in operations:
        _complete(document["paths"][operation.path][operation.method], operation, schema_of)
    document["components"] = {"schemas": components, "securitySchemes": _SECURITY_SCHEMES}
    document["security"] = [{name: []} for name in _SECURITY_SCHEMES]
    return document


def _complete(
    entry: dict[str, Any], operation: Operation, schema_of: dict[Any, dict[str, Any]]
) -> None:
    """Adds an operation's body, answer, role and failures to its entry in the document."""
    failures = dict(_FAILURES)
    if bodies := [schema_of[body_type] for body_type in operation.body_types]:
        schema = bodies[0] if len(bodies) == 1 else {"anyOf": bodies}
        entry["requestBody"] = {"required": True, **_content(schema)}
        failures["413"] = f"The body has more than {MOST_BYTES:,} bytes."
    if operation.answer_type:
        entry["responses"][str(operation.status)] |= _content(schema_of[operation.answer_type])
    if operation.role:
        roles = ", ".join([operation.role, *(f"{role} (in scope)" for role in operation.also)])
        entry["description"] = f"{entry.get('description', '')}\n\nRole: {roles}."
    for status, meaning in failures.items():
        entry["responses"][status] = {"description": meaning, **_content(schema_of[Failure])}


def _content(schema: dict[str, Any]) -> dict[str, Any]:
    return {"content": {"application/json": {"schema": schema}}}
