"""The table of a message's fields, from the annotations of its type."""

from collections.abc import Iterator

from msgspec import inspect

from reference_pages.markdown import code_list, default_value, table
from shelfcast.contracts.periods import WEEKDAYS

_TYPE_NAMES: dict[type, str] = {
    inspect.StrType: "string",
    inspect.FloatType: "number",
    inspect.IntType: "integer",
    inspect.BoolType: "boolean",
    inspect.DateType: "date",
    inspect.DateTimeType: "date and time",
    inspect.BytesType: "base64",
    inspect.NoneType: "null",
    inspect.DictType: "object",
    inspect.StructType: "object",
}


def field_table(message_type: type, with_defaults: bool) -> str:
    rows = []
    for path, field in _fields(inspect.type_info(message_type)):
        row = [f"`{path}`", _type_name(field.type)]
        if with_defaults:
            row.append("required" if field.required else default_value(field.default))
        if not isinstance(field.type, inspect.Metadata):
            raise ValueError(f"`{path}` of {message_type.__name__} has no description")
        rows.append([*row, field.type.extra_json_schema["description"]])
    header = ["Field", "Type", "Default"] if with_defaults else ["Field", "Type"]
    return table([*header, "Meaning"], rows)


def _fields(declared: inspect.Type, path: str = "") -> Iterator[tuple[str, inspect.Field]]:
    """Each field with its path, the required ones first. Nested fields follow their parent."""
    match declared:
        case inspect.Metadata():
            yield from _fields(declared.type, path)
        case inspect.StructType():
            for field in sorted(declared.fields, key=lambda field: not field.required):
                own_path = f"{path}.{field.encode_name}".removeprefix(".")
                yield own_path, field
                yield from _fields(field.type, own_path)
        case inspect.UnionType():
            for choice in declared.types:
                yield from _fields(choice, path)
        case inspect.ListType():
            yield from _fields(declared.item_type, f"{path}[]")
        case inspect.DictType():
            yield from _fields(declared.value_type, f"{path}.*")


def _type_name(declared: inspect.Type) -> str:
    match declared:
        case inspect.Metadata():
            return _type_name(declared.type)
        case inspect.UnionType():
            return " or ".join(map(_type_name, declared.types))
        case inspect.LiteralType(values=choices):
            # msgspec sorts the choices, which would put Friday first.
            return code_list(WEEKDAYS if set(choices) == set(WEEKDAYS) else choices)
        case inspect.ListType():
            return f"list of {_type_name(declared.item_type)}"
        case inspect.StructType(array_like=True):
            return "list"
    return _TYPE_NAMES[type(declared)]
