"""Reads a product's analogues as they are written in a cell or on the command line."""

import re
from typing import Any

import msgspec

from shelfcast.files.values.words import BLANK, fold, tidy

_FIELD_OF = {
    "above": "direction",
    "below": "direction",
    "additive": "method",
    "multiplicative": "method",
}


def parse_analogue(text: str) -> dict[str, Any]:
    """Parse `SKU=5,9,7,5`, which may end in `,above` and `,multiplicative`, or raise ValueError."""
    sku, _, rest = text.rpartition("=")
    words = [word.strip() for word in rest.split(",")]
    try:
        scores = [float(word) for word in words if word not in _FIELD_OF]
    except ValueError:
        scores = []
    if not (sku.strip() and scores and all(1 <= score <= 10 for score in scores)):
        raise ValueError("is not a SKU with scores from 1 to 10, as in a=5,9,7.")
    options = {_FIELD_OF[word]: word for word in words if word in _FIELD_OF}
    return {"sku": sku.strip(), "scores": scores} | options


def parse_analogues(cell: str) -> Any:
    """Parse a list of them, or its JSON. A SKU without scores is taken to be just the same."""
    if re.match(r"\s*\[\s*\{", cell):
        try:
            return msgspec.json.decode(cell)
        except msgspec.DecodeError:
            raise ValueError("is not valid JSON.") from None
    items = re.split(r"[;|\n]" if re.search(r"[;|\n=]", cell) else ",", cell)
    stated = [item for item in map(tidy, items) if fold(item) not in BLANK]
    return [parse_analogue(item if "=" in item else f"{item}=10") for item in stated] or None
