"""Describes JSON Schemas as lines, for topics, settings and the console's API alike."""

import json

LIMITS = {
    "minimum": "a value of at least",
    "maximum": "a value of at most",
    "exclusiveMinimum": "a value above",
    "exclusiveMaximum": "a value below",
    "minLength": "a length of at least",
    "maxLength": "a length of at most",
    "minItems": "a count of at least",
    "maxItems": "a count of at most",
}


def named_schemas(schemas, sent_by_users, read_by_users):
    """The lines of each named schema. The last two are the parts of a document that use them."""
    inputs = _names_used(sent_by_users, schemas)
    outputs = _names_used(read_by_users, schemas)
    for name, schema in schemas.items():
        yield from value(name, schema, is_input=name in inputs)
        for field in schema.get("required", ()):
            if name in inputs:
                yield f"{name} requires {field}"
            if name in outputs:
                yield f"{name}.{field} is always there"


def value(subject, schema, is_input):
    """A line for each type or choice that the value may have, so that adding one breaks nothing."""
    yield subject
    if "default" in schema:
        yield f"{subject} defaults to {json.dumps(schema['default'])}"
    for alternative in schema.get("anyOf", [schema]):
        yield from _alternative(subject, alternative, is_input)


def _alternative(subject, schema, is_input):
    if "$ref" in schema:
        yield f"{subject} may be {schema['$ref'].rpartition('/')[2]}"
    elif "enum" in schema:
        yield from (f"{subject} may be {json.dumps(choice)}" for choice in schema["enum"])
    elif "type" in schema:
        yield f"{subject} may be {schema.get('format', schema['type'])}"

    inner = {f".{name}": field for name, field in schema.get("properties", {}).items()}
    inner |= {f"[{place}]": item for place, item in enumerate(schema.get("prefixItems", ()))}
    inner["[]"] = schema.get("items")
    inner["{}"] = schema.get("additionalProperties")
    for suffix, part in inner.items():
        if isinstance(part, dict):
            yield from value(subject + suffix, part, is_input)

    if is_input:
        for keyword in LIMITS.keys() & schema.keys():
            yield f"{subject} requires {LIMITS[keyword]} {schema[keyword]:.15g}"
        if "pattern" in schema:
            yield f"{subject} requires the pattern {schema['pattern']}"


def _names_used(part, schemas):
    """The named schemas to which a part of a document refers, directly or through others."""
    names = set()
    waiting = [part]
    while waiting:
        node = waiting.pop()
        if isinstance(node, list):
            waiting += node
        elif isinstance(node, dict):
            waiting += node.values()
            name = node.get("$ref", "").rpartition("/")[2]
            if name and name not in names:
                names.add(name)
                waiting.append(schemas[name])
    return names
