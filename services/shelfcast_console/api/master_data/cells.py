"""Writes master data as the cells of a file, in the forms that an upload reads.

Each row ends with a checksum of each of its cells. From those an upload can tell which cells the
planner has changed, and which only differ because somebody else has changed the record since.
"""

import re
import zlib
from typing import Any

import msgspec

from shelfcast.spreadsheets import without_apostrophe
from shelfcast_console.api.master_data.fields import Field
from shelfcast_console.api.master_data.kinds import Kind, Values
from shelfcast_console.web.downloads import Cell

AS_DOWNLOADED = "as_downloaded"  # the column of checksums
_FORMAT = "v1"  # begins its cells

_HAS_SEPARATOR = re.compile(r"[;,=|\n]")


def header_of(kind: Kind) -> list[str]:
    return [*(field.name for field in _written(kind)), AS_DOWNLOADED]


def row_of(kind: Kind, values: Values) -> list[Cell]:
    cells = [_cell(field, values.get(field.name)) for field in _written(kind)]
    marks = [
        f"{field.name}:{checksum(text_of(field, value))}"
        for field in _written(kind)
        if (value := values.get(field.name)) != field.default
    ]
    return [*cells, " ".join([_FORMAT, *marks])]


def checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode()):08x}"


def checksums_in(cell: str) -> dict[str, str]:
    """By field, for those that were not at their defaults. An unknown format has none."""
    version, _, marks = cell.partition(" ")
    return dict(re.findall(r"(\w+):([0-9a-f]{8})", marks)) if version == _FORMAT else {}


def text_of(field: Field, value: Any) -> str:
    """Equal values have the same text, however they were written."""
    if value is None:
        return ""
    match field.type:
        case "flag":
            return "yes" if value else "no"
        case "number":
            return f"{value:.15g}"  # as many digits as a spreadsheet keeps
        case "time":
            return value[:5] + value[5:].removesuffix(":00")
        case "list":
            return _list_text(field, value)
        case "mapping":
            return _mapping_text(field, value)
    return str(value)


def parse_mapping(field: Field, cell: str) -> Any:
    """Reads `size=big; flavour=lemon`, `rye: minimum=2, maximum=9; bun: minimum=1`, or JSON."""
    if cell.startswith("{"):
        try:
            return msgspec.json.decode(cell)
        except (msgspec.DecodeError, RecursionError):
            raise ValueError("is not valid JSON.") from None
    assert field.item
    if field.item.type != "record":
        return _pairs(cell, ";", "=", "flavour=lemon; size=big")
    example = f"NAME: {', '.join(f'{part.name}=2' for part in field.item.parts)}"
    parts = {part.name: part for part in field.item.parts}
    records: dict[str, Values] = {}
    for name, rest in _pairs(cell, ";", ":", example).items():
        stated = _pairs(rest, ",", "=", example)
        if not stated.keys() <= parts.keys():
            raise ValueError(f"is not written like {example}.")
        records[name] = {part: _part_value(parts[part], text) for part, text in stated.items()}
    return records


def unguarded(value: Any) -> Any:
    """Without the apostrophe that a CSV file has before a cell that looks like a formula."""
    if isinstance(value, str):
        return without_apostrophe(value)
    if isinstance(value, list):
        return list(map(unguarded, value))
    if isinstance(value, dict):
        return {unguarded(name): unguarded(part) for name, part in value.items()}
    return value


def _written(kind: Kind) -> list[Field]:
    """A picture is too long for a cell."""
    return [field for field in kind.fields.values() if field.type != "picture"]


def _cell(field: Field, value: Any) -> Cell:
    return value if field.type == "number" else text_of(field, value) or None


def _list_text(field: Field, items: list[Any]) -> str:
    assert field.item
    if field.name == "analogues" and not any(_HAS_SEPARATOR.search(a["sku"]) for a in items):
        return "; ".join(map(_analogue_text, items))
    if field.item.type == "record":
        return msgspec.json.encode(items).decode()
    text = "; ".join(text_of(field.item, item) for item in items)
    # Commas separate the items of a list that has no semicolon.
    return f"{text};" if "," in text and ";" not in text else text


def _analogue_text(analogue: Values) -> str:
    scores = [f"{score:.15g}" for score in analogue["scores"]]
    unusual = {"direction": "above", "method": "multiplicative"}
    words = [word for name, word in unusual.items() if analogue.get(name) == word]
    return f"{analogue['sku']}={','.join(scores + words)}"


def _mapping_text(field: Field, mapping: Values) -> str:
    item = field.item
    assert item
    texts = [text for entry in mapping.items() for text in entry if isinstance(text, str)]
    if any(_HAS_SEPARATOR.search(text) or text.startswith("{") for text in texts):
        return msgspec.json.encode(mapping, order="sorted").decode()
    if item.type != "record":
        return "; ".join(f"{name}={text_of(item, mapping[name])}" for name in sorted(mapping))
    return "; ".join(f"{name}: {_record_text(item, mapping[name])}" for name in sorted(mapping))


def _record_text(field: Field, record: Values) -> str:
    stated = [part for part in field.parts if record.get(part.name, part.default) != part.default]
    return ", ".join(f"{part.name}={text_of(part, record[part.name])}" for part in stated)


def _pairs(text: str, between: str, within: str, example: str) -> dict[str, str]:
    pairs = {}
    for item in filter(str.strip, text.split(between)):
        name, _, value = item.rpartition(within)
        if not name.strip():
            raise ValueError(f"is not written like {example}.")
        pairs[name.strip()] = value.strip()
    return pairs


def _part_value(part: Field, text: str) -> Any:
    if part.type != "number":
        return text
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"has no number for {part.name}.") from None
