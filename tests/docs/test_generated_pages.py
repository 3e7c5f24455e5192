from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def reference_pages(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return import_module("reference_pages")


def test_the_generated_pages_are_those_of_todays_code(reference_pages):
    stored = {path.name: path.read_text() for path in (ROOT / "docs/reference").glob("*.md")}
    generated = {name: text for name, text in stored.items() if reference_pages.GENERATED in text}
    assert generated == reference_pages.pages(), "run `make docs`"
