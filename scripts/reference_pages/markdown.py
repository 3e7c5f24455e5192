"""The pieces of Markdown that the pages share."""

from collections.abc import Iterable, Sequence
from pathlib import Path


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
    )


def code_list(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def default_value(value: object) -> str:
    """A default as a user would type it, or nothing where it is unset or empty."""
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    is_stated = isinstance(value, str | int | float | Path) and value != ""
    return f"`{value}`" if is_stated else ""
