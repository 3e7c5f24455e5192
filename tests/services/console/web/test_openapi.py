"""/openapi.json is complete and typed.

The clients of the other console tests hold every answer that they get against it.
"""

from copy import deepcopy

import httpx
import pytest
from jsonschema import Draft202012Validator, ValidationError

from services.console.api_document import JSON, api_document, assert_as_documented
from shelfcast_console.api.master_data.fields import FieldValue

FREE_FORM = FieldValue.__metadata__[0].json_schema  # its type depends on the field that it is for
POSTS_WITHOUT_A_BODY = {"/api/upload/import", "/api/upload/stop"}
EXCEL = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def gaps(document):
    """A sentence for each thing that the document leaves unsaid."""
    schemas = document["components"]["schemas"]
    for name, schema in schemas.items():
        if "__" in name or "-" in name:  # as pydantic tells two types of one name apart
            yield f"{name} has no name of its own"
        yield from untyped(name, schema, schemas)
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            yield from (f"{route} lacks {part}" for part in lacking(method, path, operation))
            for parameter in operation.get("parameters", ()):
                yield from untyped(f"{route} {parameter['name']}", parameter["schema"], schemas)
            messages = {"body": operation.get("requestBody", {}), **operation["responses"]}
            for name, message in messages.items():
                for media in message.get("content", {}).values():
                    yield from untyped(f"{route} {name}", media.get("schema", {}), schemas)


def lacking(method, path, operation):
    responses = operation["responses"]
    yield from (part for part in ("summary", "description") if not operation.get(part))
    if method == "post" and path not in POSTS_WITHOUT_A_BODY and "requestBody" not in operation:
        yield "a body"
    for status in {"401", "403", "422", "503", "default", *responses} - {"204"}:
        if not responses.get(status, {}).get("content"):
            yield f"an answer for {status}"


def untyped(place, schema, schemas):
    if schema.get("anyOf") == FREE_FORM["anyOf"]:
        return
    if "$ref" in schema:
        if schema["$ref"].removeprefix("#/components/schemas/") not in schemas:
            yield f"{place} refers to nothing"
        return
    parts = {f".{name}": part for name, part in schema.get("properties", {}).items()}
    for keyword in ("anyOf", "allOf", "prefixItems"):
        parts |= {f"/{number}": part for number, part in enumerate(schema.get(keyword, ()))}
    for keyword in ("items", "additionalProperties"):
        if isinstance(schema.get(keyword), dict):
            parts["[]"] = schema[keyword]
    is_plain = schema.get("type") in ("string", "number", "integer", "boolean", "null")
    if not (parts or is_plain or "enum" in schema):
        yield f"{place} has no type"
    for suffix, part in parts.items():
        yield from untyped(place + suffix, part, schemas)


def test_nothing_is_left_untyped():
    assert list(gaps(api_document())) == []


def test_each_kind_of_gap_is_found():
    document = deepcopy(api_document())
    schemas = document["components"]["schemas"]
    schemas["Pulse"]["properties"]["token"] = {}
    schemas["Today"]["properties"]["recent_periods"]["additionalProperties"] = True
    del schemas["TrialDates"]
    del document["paths"]["/api/undo"]["post"]["requestBody"]
    del document["paths"]["/api/week.csv"]["get"]["responses"]["200"]["content"]
    assert set(gaps(document)) == {
        "Pulse.token has no type",
        "Today.recent_periods has no type",
        "GET /api/trial-dates 200 refers to nothing",
        "POST /api/undo lacks a body",
        "GET /api/week.csv lacks an answer for 200",
    }


def test_the_schemas_are_json_schemas():
    Draft202012Validator.check_schema({"$defs": api_document()["components"]["schemas"]})


def test_files_have_their_media_types_and_their_failures_are_json():
    paths = api_document()["paths"]
    upload = paths["/api/uploads"]["post"]["requestBody"]
    assert set(upload["content"]) == {"application/octet-stream", "text/csv", EXCEL}
    answers = paths["/api/week.xlsx"]["get"]["responses"]
    assert [list(answers[status]["content"]) for status in ("200", "404")] == [[EXCEL], [JSON]]


def test_only_signing_in_and_out_need_no_user():
    document = api_document()
    assert document["security"] == [{"basic": []}, {"session": []}]
    open_to_all = [
        (method, path)
        for path, operations in document["paths"].items()
        for method, operation in operations.items()
        if operation.get("security") == []
    ]
    assert open_to_all == [("post", "/api/session"), ("delete", "/api/session")]


@pytest.mark.parametrize(
    ("status", "body", "complaint"),
    [
        (200, {"token": 7}, "is not of type 'string'"),
        (200, {"token": "a", "more": 1}, "'more' was unexpected"),
        (409, {"error": "no"}, "does not list 409"),
    ],
)
def test_an_answer_that_is_not_as_documented_is_noticed(status, body, complaint):
    request = httpx.Request("GET", "http://localhost/api/pulse")
    with pytest.raises((AssertionError, ValidationError), match=complaint):
        assert_as_documented(httpx.Response(status, json=body, request=request))
