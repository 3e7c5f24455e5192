"""Says what FastAPI cannot tell from a handler's annotations: failures, roles and files."""

from collections.abc import Sequence
from typing import Any

from fastapi import FastAPI

from shelfcast_console.accounts.sessions import COOKIE
from shelfcast_console.accounts.users import Role
from shelfcast_console.web.downloads import CsvFile, ExcelFile
from shelfcast_console.web.handler_inputs import MOST_BYTES
from shelfcast_console.web.refusals import Failure

_FAILURES: dict[int | str, str] = {
    401: "There are users, and the request is not signed in.",
    403: "The role or the scope does not allow this, or another site made the request.",
    404: "There is no such thing, or none yet.",
    408: "The file stopped arriving.",
    409: "The present state does not allow this. Nothing was changed.",
    413: f"The body has more than {MOST_BYTES:,} bytes, or a file is past its own limit.",
    415: "The content type is one that an HTML form could have sent.",
    422: "Bad input. `problems` has each field and cause, and nothing was published.",
    429: "There were too many wrong passwords, or the console is busy with other files.",
    503: "Kafka or Redis is away, or the ledger is behind. Try again.",
    507: "The console has no room for the file.",
    "default": "Any other failure.",
}
_OF_ANY_ROUTE = (401, 403, 422, 429, 503, "default")
_BY_METHOD = {"get": (), "post": (413, 415), "delete": (415,)}
_FILE_TYPES = ("application/octet-stream", CsvFile.media_type, ExcelFile.media_type)
_SECURITY_SCHEMES = {
    "basic": {"type": "http", "scheme": "basic"},
    "session": {"type": "apiKey", "in": "cookie", "name": COOKIE},
}


class DescribedApp(FastAPI):
    """An application whose /openapi.json also says how to sign in."""

    def openapi(self) -> dict[str, Any]:
        document = super().openapi()
        document["security"] = [{name: []} for name in _SECURITY_SCHEMES]
        document["components"]["securitySchemes"] = _SECURITY_SCHEMES
        for schema in document["components"]["schemas"].values():
            _restore_null_defaults(schema)
        return document


def failures(
    method: str, own: Sequence[int], conflict: type[Failure] | None
) -> dict[int | str, dict[str, Any]]:
    """A route's failures by status, as FastAPI takes them."""
    models: dict[int | str, Any] = dict.fromkeys(
        (*_OF_ANY_ROUTE, *_BY_METHOD[method], *own), Failure
    )
    if conflict:
        models[409] = conflict
    return {
        status: {"description": _FAILURES[status], "model": models[status]}
        for status in sorted(models, key=str)
    }


def description(docstring: str, role: Role | None, also: Sequence[Role]) -> str:
    if role is None:
        return docstring
    roles = ", ".join([role, *(f"{other} (in scope)" for other in also)])
    return f"{docstring}\n\nRole: {roles}."


def file_content(media_types: Sequence[str]) -> dict[str, Any]:
    schema = {"type": "string", "format": "binary"}
    return {"content": {media_type: {"schema": schema} for media_type in media_types}}


def additions(is_open: bool, takes_file: bool) -> dict[str, Any]:
    """To a route's entry in the document."""
    entry: dict[str, Any] = {"security": []} if is_open else {}
    if takes_file:
        entry["requestBody"] = {"required": True, **file_content(_FILE_TYPES)}
    return entry


def _restore_null_defaults(schema: dict[str, Any]) -> None:
    """FastAPI drops every null from the document, and so `"default": null` too."""
    for name, field in schema.get("properties", {}).items():
        if name not in schema.get("required", ()) and {"type": "null"} in field.get("anyOf", ()):
            field.setdefault("default", None)
