"""Describes importable functions and classes as lines. Annotations are left out."""

import dataclasses
import inspect
from typing import get_type_hints

import msgspec

PUBLIC_SPECIAL_METHODS = ("__enter__", "__exit__")


def importable(path, thing):
    yield path
    if inspect.isclass(thing):
        yield from _class(path, thing)
    elif inspect.isfunction(thing):
        yield from _parameters(path, inspect.signature(thing).parameters.values())
        for field in _fields(get_type_hints(thing).get("return")):
            yield f"{path}() returns .{field}"
    elif isinstance(thing, dict):
        yield from (f"{path}[{key!r}]" for key in thing)


def _class(path, kind):
    for base in kind.__mro__[1:]:
        if _is_ours(base) or base is Exception:
            yield f"{path} is a kind of {base.__name__}"
    if not issubclass(kind, Exception):
        yield from _parameters(path, inspect.signature(kind).parameters.values())
    for name in getattr(kind, "__abstractmethods__", ()):
        yield f"{path} requires a subclass to define {name}"

    names = {name for base in kind.__mro__ if _is_ours(base) for name in vars(base)}
    for name in names.union(_fields(kind)):
        if name in PUBLIC_SPECIAL_METHODS:
            yield f"{path}.{name}"
        elif not name.startswith("_"):
            yield f"{path}.{name}"
            attribute = inspect.getattr_static(kind, name, None)
            if inspect.isfunction(attribute):
                after_self = list(inspect.signature(attribute).parameters.values())[1:]
                yield from _parameters(f"{path}.{name}", after_self)


def _parameters(path, parameters):
    for place, parameter in enumerate(parameters, 1):
        if parameter.kind is parameter.VAR_POSITIONAL:
            yield f"{path}(*) starts at position {place}"
            continue
        if parameter.kind is parameter.VAR_KEYWORD:
            yield f"{path}(**)"
            continue
        subject = f"{path}({parameter.name})"
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            yield subject
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{subject} is at position {place}"
        if parameter.default is parameter.empty:
            yield f"{path} requires {parameter.name}"
        else:
            yield f"{subject} defaults to {_default(parameter.default)}"


def _default(default):
    """A function's text holds its address, and a dataclass's grows with each new field."""
    if inspect.isfunction(default) or dataclasses.is_dataclass(default):
        return f"a {type(default).__name__}"
    return repr(default)


def _fields(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    if inspect.isclass(kind) and issubclass(kind, msgspec.Struct):
        return kind.__struct_fields__
    return []


def _is_ours(kind):
    return kind.__module__.startswith("shelfcast")
