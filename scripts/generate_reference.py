"""Writes the reference pages for settings, topics, commands and metrics. `make docs` runs it."""

from pathlib import Path

from reference_pages import pages

REFERENCE = Path(__file__).parents[1] / "docs" / "reference"

if __name__ == "__main__":
    for file_name, text in pages().items():
        (REFERENCE / file_name).write_text(text, encoding="utf-8")
