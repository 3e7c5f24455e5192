"""Builds a product as a planner tries it out on the command line, before it is sent."""

from collections.abc import Iterable
from typing import Any

import msgspec

from shelfcast.contracts.events import Product
from shelfcast.engine.catalog import Catalog
from shelfcast.errors import ShelfcastError

_FIELD_OF = {
    "above": "direction",
    "below": "direction",
    "additive": "method",
    "multiplicative": "method",
}


def drafted(catalog: Catalog, sku: str, analogues: Iterable[str], **fields: Any) -> Product:
    """Return the catalog's product `sku`, with any of these analogues and fields laid over it.

    An analogue is written as `SKU=5,9,7,5`, and may end in `,above` and `,multiplicative`.
    """
    stated = msgspec.to_builtins(catalog.described(sku))
    fields["analogues"] = [_analogue(text) for text in analogues] or None
    stated |= {name: value for name, value in fields.items() if value is not None}
    try:
        return msgspec.convert(stated, Product)
    except msgspec.ValidationError as error:
        raise ShelfcastError(f"product {sku!r}: {error}") from None


def _analogue(text: str) -> dict[str, Any]:
    sku, _, rest = text.rpartition("=")
    words = [word.strip() for word in rest.split(",")]
    try:
        scores = [float(word) for word in words if word not in _FIELD_OF]
    except ValueError:
        scores = []
    if not (sku and scores and all(1 <= score <= 10 for score in scores)):
        raise ShelfcastError(
            f"analogue {text!r}: write a SKU and scores from 1 to 10, as in a=5,9,7."
        )
    options = {_FIELD_OF[word]: word for word in words if word in _FIELD_OF}
    return {"sku": sku, "scores": scores} | options
