"""Builds a product as a planner tries it out on the command line, before it is sent."""

from collections.abc import Iterable
from typing import Any

import msgspec

from shelfcast.contracts.events import Product
from shelfcast.engine.catalog import Catalog
from shelfcast.errors import ShelfcastError
from shelfcast.files.values.analogues import parse_analogue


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
    try:
        return parse_analogue(text)
    except ValueError as cause:
        raise ShelfcastError(f"analogue {text!r} {cause}") from None
