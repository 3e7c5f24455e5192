"""Finds the codes under which a SKU's sales, campaigns and estimates may have been stated."""

import polars as pl

from shelfcast.assortment.past_demand import former_codes
from shelfcast.engine.catalog import Catalog


def former_codes_of(catalog: Catalog, sku: str) -> list[str]:
    """Those that it has replaced, and those that count as it."""
    current_codes = former_codes(catalog) if catalog.sku_codes else {}
    return sorted(code for code, current in current_codes.items() if current == sku)


def has_code(*codes: str) -> pl.Expr:
    """Selects lines of the history files. Equality lets the reader skip other SKUs' row groups."""
    return pl.any_horizontal(pl.col("sku") == code for code in codes)
