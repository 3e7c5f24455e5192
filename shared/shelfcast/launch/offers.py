"""The prices and promotions that the catalog holds for rows of series and periods."""

from collections.abc import Collection

import polars as pl

from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.events import NONE, Product
from shelfcast.engine.catalog import Catalog

KEYS = ["period", "sale_point", "sku"]

_OPENING = {"day": 7, "week": 4, "month": 4, "campaign": 4}
_OFFER = {
    "period": pl.Int64,
    "sale_point": pl.String,
    "sku": pl.String,
    "price": pl.Float64,
    "promoted": pl.Boolean,
    "began": pl.Int64,
}


def with_offers(
    rows: pl.DataFrame, products: Collection[Product], catalog: Catalog
) -> pl.DataFrame:
    """Adds `price`, null where none is known, and `promoted`: 1 under a promotion or an exposure.

    Of overlapping prices the one that began last holds, and then the more local one.
    """
    listed = {product.sku: product.price for product in products}
    stated = [
        (period, place, sku, c.price, _promotes(c.promotion, c.exposure), c.first.toordinal())
        for period in rows["period"].unique()
        for place, campaigns in catalog.offers(period).items()
        for c in campaigns
        for sku in c.skus
        if sku in listed
    ]
    offers = pl.DataFrame(stated, _OFFER, orient="row")
    everywhere = offers.filter(pl.col("sale_point").is_null()).drop("sale_point")
    keys = rows.select(KEYS)
    running = (
        pl.concat([keys.join(everywhere, on=["period", "sku"]), keys.join(offers, on=KEYS)])
        .sort("began", maintain_order=True)
        .group_by(KEYS)
        .agg(pl.col("price").last(ignore_nulls=True), pl.col("promoted").any())
    )
    full_price = pl.col("sku").replace_strict(listed, return_dtype=pl.Float64)
    return rows.join(running, on=KEYS, how="left", maintain_order="left").with_columns(
        pl.col("price").fill_null(full_price), pl.col("promoted").fill_null(False).cast(float)
    )


def opening_offers(
    products: Collection[Product], sale_points: Collection[str], sales: PastDemand
) -> pl.DataFrame:
    """The offers in the coming periods: a week of days, or else four."""
    coming = range(sales.last + 1, sales.last + 1 + _OPENING[sales.catalog.calendar.kind])
    rows = (
        pl.DataFrame({"period": coming})
        .join(pl.DataFrame({"sale_point": sorted(sale_points)}), how="cross")
        .join(pl.DataFrame({"sku": [product.sku for product in products]}), how="cross")
    )
    return with_offers(rows.sort(KEYS), products, sales.catalog)


def _promotes(promotion: str | None, exposure: str | None) -> bool:
    return promotion not in (None, NONE) or exposure not in (None, NONE)
