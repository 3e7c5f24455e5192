"""Lets pydantic models hold msgspec types, which stay the one source of their fields and limits.

pydantic knows nothing of msgspec: it rejects a Struct, and passes over a `Meta` in silence. So
these annotations leave the checking, the writing and the describing of such a value to msgspec.
"""

from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Annotated, Any, TypeVar, get_args

import msgspec
from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, core_schema

from shelfcast.contracts import events
from shelfcast.contracts.encoding import to_builtins

T = TypeVar("T")


def holds_struct(annotation: Any) -> bool:
    """Whether it is a Struct, or a list or a union of them. A model that has some is neither."""
    is_struct = isinstance(annotation, type) and issubclass(annotation, msgspec.Struct)
    return is_struct or any(map(holds_struct, get_args(annotation)))


@dataclass(frozen=True)
class _WrittenByMsgspec:
    def __get_pydantic_core_schema__(self, kind: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        if not holds_struct(kind):
            return handler(kind)
        return core_schema.any_schema(
            serialization=core_schema.plain_serializer_function_ser_schema(to_builtins),
            metadata={"pydantic_js_annotation_functions": [lambda _, js: json_schema_of(kind, js)]},
        )


@dataclass(frozen=True)
class _CheckedAs:
    kind: Any

    def __get_pydantic_core_schema__(self, *_: Any) -> CoreSchema:
        check = partial(msgspec.convert, type=self.kind)
        return core_schema.no_info_plain_validator_function(check)

    def __get_pydantic_json_schema__(self, _: Any, handler: GetJsonSchemaHandler) -> Any:
        return json_schema_of(self.kind, handler)


# A Struct in an answer, as in `campaign: Contract[Campaign] | None`. Any other type is unaffected.
Contract = Annotated[T, _WrittenByMsgspec()]

# The values in a request that an event has too.
Name = Annotated[str, _CheckedAs(events.Name)]
Text = Annotated[str, _CheckedAs(events.Text)]
Money = Annotated[float, _CheckedAs(events.Money)]
Quantity = Annotated[float, _CheckedAs(events.Quantity)]
IsoDate = Annotated[date, _CheckedAs(date)]  # pydantic would take "86400" for a day in 1970


def bridged(kind: Any) -> Any:
    """`Contract[kind]`, for a type that is only known at run time."""
    return Annotated[kind, _WrittenByMsgspec()]


def json_schema_of(kind: Any, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
    """msgspec's schema of a type. Each Struct in it becomes a named schema of pydantic's."""
    (schema,), named = msgspec.json.schema_components([kind], ref_template="{name}")

    def linked(node: Any) -> Any:
        if isinstance(node, list):
            return list(map(linked, node))
        if not isinstance(node, dict):
            return node
        parts = {key: linked(part) for key, part in node.items()}
        return parts | reference_to(node["$ref"]) if "$ref" in node else parts

    def reference_to(name: str) -> JsonSchemaValue:
        describe = {"pydantic_js_functions": [lambda *_: linked(named[name])]}
        definition = core_schema.any_schema(ref=name, metadata=describe)
        reference = core_schema.definition_reference_schema(name)
        return handler(core_schema.definitions_schema(reference, [definition]))

    return linked(schema)
