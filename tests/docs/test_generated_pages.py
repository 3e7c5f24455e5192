import runpy
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_generated_pages_are_those_of_todays_code():
    generator = runpy.run_path(str(ROOT / "scripts/generate_reference.py"))
    stored = {path.name: path.read_text() for path in (ROOT / "docs/reference").glob("*.md")}
    generated = {name: text for name, text in stored.items() if generator["GENERATED"] in text}
    assert generated == generator["pages"](), "run `make docs`"
