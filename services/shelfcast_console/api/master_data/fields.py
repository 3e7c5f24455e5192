"""Describes an event type's fields, so that a page can draw a form and a table for them."""

from collections.abc import Mapping
from enum import Enum
from typing import Annotated, Any, Literal

from msgspec import NODEFAULT, inspect
from pydantic import SerializerFunctionWrapHandler, WithJsonSchema, model_serializer

from shelfcast.contracts.periods import WEEKDAYS
from shelfcast.ordering import POLICIES
from shelfcast_console.api.sending.event_checks import LINKS
from shelfcast_console.web.bodies import AnswerBody

_OTHER_FIELDS = "More"  # the title of those that are in no group
# Where a field's name, with spaces, would not do.
_LABELS = {
    "id": "Campaign",
    "sku": "SKU",
    "skus": "SKUs",
    "pack": "Pack size",
    "cutoff": "Cut-off",
    "cutoff_days": "Days before",
    "timezone": "Time zone",
    "like": "Sells like",
    "closed": "Closed on",
    "launch": "Kind of launch",
    "expected_mean": "Expected demand",
    "till_ids": "Till ids",
}
# Where the description is written for programs, and not for planners.
_HELP = {
    "id": "A name of your own, which no other campaign has.",
    "policy": "The rule that turns a forecast into an order.",
    "picture": "Shown on the product's page.",
    "activity": "Its class or channel, such as kiosk.",
    "shelf_life": "The periods in which a unit can be sold. When empty, 1, or for ever if it has "
    "a holding cost.",
    "opening_days": "Other weekdays get no delivery. With none ticked, they are learned.",
    "delivery_days": "An order covers the days up to the next one. With none ticked, every day.",
    "service_level": "An aim: the chance of not selling out, such as 0.95.",
    "target_returns": "An aim: the share that may come back, such as 0.1.",
    "till_ids": "What the tills call it, such as square:L4PW2. An exception names each id that is "
    "unknown.",
}
_REFERS_TO = {
    **dict.fromkeys(("sku", "skus", "limits", *LINKS), "products"),
    **dict.fromkeys(("sale_points", "like"), "sale-points"),
    "depot": "depots",
}

_JSON_TYPES = ("string", "number", "boolean", "array", "object", "null")
FieldValue = Annotated[
    Any,
    WithJsonSchema(
        {
            "description": "As on the kind's topic. `fields` gives the type of each field.",
            "anyOf": [{"type": name} for name in _JSON_TYPES],
        }
    ),
]
FieldType = Literal[
    "text", "number", "flag", "date", "time", "picture", "choice", "list", "mapping", "record"
]


class Field(AnswerBody):
    """One field of master data, or a part of one.

    A `list` and a `mapping` hold values like their `item`, and a `record` has `parts`. `refers_to`
    is the kind of master data whose codes it holds, for a mapping as its keys.
    """

    type: FieldType
    name: str = ""
    label: str = ""
    help: str = ""
    group: str = ""
    required: bool = False
    default: FieldValue = None
    takes_master: bool = False  # to change it
    refers_to: str | None = None
    minimum: int | float | None = None
    maximum: int | float | None = None
    whole: bool = False
    choices: list[str] = []
    item: "Field | None" = None
    parts: "list[Field]" = []

    @model_serializer(mode="wrap")
    def _without_defaults(self, write: SerializerFunctionWrapHandler) -> Any:
        declared = Field.model_fields
        return {name: part for name, part in write(self).items() if part != declared[name].default}


def fields_of(event_type: type, groups: Mapping[str, str]) -> list[Field]:
    """In the order of the `groups`, each of which has its fields' names with spaces between."""
    remaining = {field.name: field for field in _shape(inspect.type_info(event_type)).parts}
    fields = []
    for title, names in groups.items():
        for name in names.split():
            fields.append(remaining.pop(name))
            fields[-1].group = title
    for field in remaining.values():
        field.group = _OTHER_FIELDS
    return [*fields, *remaining.values()]


def _named(declared: inspect.Field) -> Field:
    name = declared.encode_name
    field = _shape(declared.type)
    field.name = name
    field.label = _LABELS.get(name, name.replace("_", " ").capitalize())
    field.help = _HELP.get(name, field.help)
    field.required = declared.required
    field.takes_master = name in LINKS
    field.refers_to = _REFERS_TO.get(name)
    # An enum marks a default that depends on other fields, as that of the shelf life does.
    if declared.default is not NODEFAULT and not isinstance(declared.default, Enum):
        field.default = declared.default
    if name == "policy":
        field.type = "choice"
        field.choices = list(POLICIES)
    elif name == "cutoff":
        field.type = "time"
    elif name == "picture":
        field.type = "picture"
    return field


def _shape(declared: inspect.Type) -> Field:
    match declared:
        case inspect.Metadata():
            field = _shape(declared.type)
            field.help = (declared.extra_json_schema or {}).get("description", field.help)
            return field
        case inspect.UnionType():
            # Of `int | float`, the latter admits both.
            *_, widest = (each for each in declared.types if not isinstance(each, inspect.NoneType))
            return _shape(widest)
        case inspect.StrType():
            return Field(type="text", maximum=declared.max_length)
        case inspect.IntType() | inspect.FloatType():
            return Field(
                type="number",
                minimum=declared.gt if declared.ge is None else declared.ge,
                maximum=declared.lt if declared.le is None else declared.le,
                whole=isinstance(declared, inspect.IntType),
            )
        case inspect.BoolType():
            return Field(type="flag")
        case inspect.DateType():
            return Field(type="date")
        case inspect.LiteralType():
            return Field(type="choice", choices=_in_order(declared.values))
        case inspect.ListType():
            return Field(type="list", item=_shape(declared.item_type))
        case inspect.DictType():
            return Field(type="mapping", item=_shape(declared.value_type))
        case inspect.StructType():
            return Field(type="record", parts=list(map(_named, declared.fields)))
    raise TypeError(f"the console has no control for a field of the type {declared}")


def _in_order(choices: tuple[Any, ...]) -> list[str]:
    """msgspec sorts a literal's values by the alphabet, which suits all but weekdays."""
    return list(WEEKDAYS if set(choices) == set(WEEKDAYS) else choices)
