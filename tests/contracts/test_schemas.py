import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator, ValidationError

from kit import sale
from shelfcast.contracts import schemas, topics

DOCS = Path(__file__).parents[2] / "docs"


def test_the_published_documents_are_those_of_the_contracts():
    published = [DOCS / "asyncapi.json", *DOCS.glob("schemas/*.json")]
    stored = {path.relative_to(DOCS).as_posix(): json.loads(path.read_text()) for path in published}
    assert stored == json.loads(json.dumps(schemas.documents())), "run `make docs`"


def test_every_public_topic_has_a_valid_schema():
    assert schemas.MESSAGE_TYPES.keys() == {*topics.INPUTS, *topics.OUTPUTS}
    documents = schemas.documents()
    for topic in schemas.MESSAGE_TYPES:
        Draft202012Validator.check_schema(documents[f"schemas/{topic}.json"])


def test_every_type_and_field_is_described():
    types = schemas.documents()["asyncapi.json"]["components"]["schemas"]
    described = dict(types)
    for name, schema in types.items():
        for field, field_schema in schema.get("properties", {}).items():
            described[f"{name}.{field}"] = field_schema
    assert [name for name, schema in described.items() if not schema.get("description")] == []


def test_the_schema_refuses_what_the_ledger_refuses():
    validator = Draft202012Validator(schemas.documents()["schemas/sales.json"])
    validator.validate(sale("shop", 0, "a", 1, till=4))
    with pytest.raises(ValidationError):
        validator.validate(sale("shop", 0, "a", 1e30))
