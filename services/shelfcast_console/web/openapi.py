"""The API's description, at /openapi.json."""

from collections.abc import Sequence
from typing import Any

import msgspec
from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from shelfcast_console.web.refusals import Failure
from shelfcast_console.web.routes import MOST_BYTES, Routes
from shelfcast_console.web.sign_in import COOKIE

_FAILURES = {
    "401": "Sign-in is configured, and the request is not signed in.",
    "403": "The role may not do this, or another site made the request.",
    "422": "Bad input. `problems` has each field and cause, and nothing was published.",
    "503": "Kafka or Redis is away. Try again.",
}
_SCHEMES = {
    "basic": {"type": "http", "scheme": "basic"},
    "session": {"type": "apiKey", "in": "cookie", "name": COOKIE},
}


def describe(app: FastAPI, groups: Sequence[Routes]) -> dict[str, Any]:
    document = get_openapi(title=app.title, version=app.version, routes=app.routes)
    operations = [operation for routes in groups for operation in routes.operations]
    kinds = [Failure, *(kind for o in operations for kind in (*_choices(o.takes), o.returns))]
    schemas, components = msgspec.json.schema_components(
        kinds, ref_template="#/components/schemas/{name}"
    )
    schema_of = dict(zip(kinds, schemas, strict=True))
    for operation in operations:
        entry, failures = document["paths"][operation.path][operation.method], dict(_FAILURES)
        if choices := [schema_of[kind] for kind in _choices(operation.takes)]:
            schema = choices[0] if len(choices) == 1 else {"anyOf": choices}
            entry["requestBody"] = {"required": True, **_content(schema)}
            failures["413"] = f"The body has more than {MOST_BYTES:,} bytes."
        if operation.returns:
            entry["responses"][str(operation.status)] |= _content(schema_of[operation.returns])
        if operation.role:
            entry["description"] = f"{entry.get('description', '')}\n\nRole: {operation.role}."
        for status, meaning in failures.items():
            entry["responses"][status] = {"description": meaning, **_content(schema_of[Failure])}
    document["components"] = {"schemas": components, "securitySchemes": _SCHEMES}
    document["security"] = [{name: []} for name in _SCHEMES]
    return document


def _choices(takes: Any) -> tuple[Any, ...]:
    return takes if isinstance(takes, tuple) else (takes,) if takes else ()


def _content(schema: dict[str, Any]) -> dict[str, Any]:
    return {"content": {"application/json": {"schema": schema}}}
