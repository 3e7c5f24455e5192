"""Holds the console's real answers against its /openapi.json."""

from copy import deepcopy
from functools import cache
from unittest.mock import MagicMock

from jsonschema import Draft202012Validator
from starlette.routing import compile_path

from shelfcast_console.app import create_app
from shelfcast_console.settings import ConsoleSettings

JSON = "application/json"
_UNLISTED = (400, 500)  # any request can meet these, so the document has them under `default`


@cache
def api_document():
    return create_app(MagicMock(), ConsoleSettings()).openapi()


def assert_as_documented(answer):
    """Its status, its media type and its JSON. An address that is no route passes."""
    request = answer.request
    operation = _operation(request.method.lower(), request.url.path)
    if operation is None:
        return
    status = "default" if answer.status_code in _UNLISTED else str(answer.status_code)
    assert status in operation["responses"], f"{operation['operationId']} does not list {status}"
    content = operation["responses"][status].get("content", {})
    if not answer.read():
        assert not content
        return
    media_type = answer.headers["content-type"].partition(";")[0]
    assert media_type in content
    if media_type == JSON:
        schema = content[JSON]["schema"] | {"components": {"schemas": _closed_schemas()}}
        formats = Draft202012Validator.FORMAT_CHECKER
        Draft202012Validator(schema, format_checker=formats).validate(answer.json())


def checking(client):
    """The client, which from now on fails its test on any answer that is not as documented."""
    client.event_hooks["response"].append(assert_as_documented)
    return client


def _operation(method, path):
    for template, operations in api_document()["paths"].items():
        if method in operations and compile_path(template)[0].match(path):
            return operations[method]
    return None


@cache
def _closed_schemas():
    """The document leaves room for later fields, but today's answers may have no others."""
    schemas = deepcopy(api_document()["components"]["schemas"])
    for schema in schemas.values():
        if "properties" in schema:
            schema["additionalProperties"] = False
    return schemas
