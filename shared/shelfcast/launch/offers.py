"""Looks up the prices and promotions that the catalog holds for rows of series and periods."""

from collections.abc import Collection

import polars as pl

from shelfcast.arrays import Floats
from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.events import NONE, Campaign, Product
from shelfcast.contracts.launches import OfferLifts
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.launch_patterns import offer_factor
from shelfcast.lookups import looked_up

KEYS = ["period", "sale_point", "sku"]

OPENING = {"day": 7, "week": 4, "month": 4, "campaign": 4}  # periods
_OFFER_SCHEMA = {
    "period": pl.Int64,
    "sale_point": pl.String,
    "sku": pl.String,
    "price": pl.Float64,
    "promotion": pl.Boolean,
    "exposure": pl.Boolean,
    "began": pl.Int64,
}


def with_offers(
    rows: pl.DataFrame, products: Collection[Product], catalog: Catalog
) -> pl.DataFrame:
    """Add `price`, null where none is known, `promotion`, `exposure`, and `promoted` for either.

    Of overlapping prices the one that began last holds, and then the more local one.
    """
    listed = {product.sku: product.price and float(product.price) for product in products}
    stated = [
        (period, sale_point, sku, campaign.price, *_promotes(campaign), campaign.first.toordinal())
        for period in rows["period"].unique()
        for sale_point, campaigns in catalog.campaigns_in(period).items()
        for campaign in campaigns
        for sku in campaign.skus
        if sku in listed
    ]
    offers = pl.DataFrame(stated, _OFFER_SCHEMA, orient="row")
    everywhere = offers.filter(pl.col("sale_point").is_null()).drop("sale_point")
    keys = rows.select(KEYS)
    running = (
        pl.concat([keys.join(everywhere, on=["period", "sku"]), keys.join(offers, on=KEYS)])
        .sort("began", maintain_order=True)
        .group_by(KEYS)
        .agg(pl.col("price").last(ignore_nulls=True), pl.col("promotion", "exposure").any())
    )
    full_price = looked_up(pl.col("sku"), listed, pl.Float64)
    return (
        rows.join(running, on=KEYS, how="left", maintain_order="left")
        .with_columns(
            pl.col("price").fill_null(full_price), pl.col("promotion", "exposure").fill_null(False)
        )
        .with_columns(promoted=(pl.col("promotion") | pl.col("exposure")).cast(float))
    )


def lifted(rows: pl.DataFrame, lifts: OfferLifts) -> Floats:
    """Return the factor for each row's `promotion`, `exposure` and `relative_price`."""
    columns = (rows[name].to_numpy() for name in ("promotion", "exposure", "relative_price"))
    return offer_factor(lifts, *columns)


def opening_offers(
    products: Collection[Product], sale_points: Collection[str], past: PastDemand
) -> pl.DataFrame:
    """Return the offers in the opening periods: the next seven days, or else four periods."""
    coming = range(past.last + 1, past.last + 1 + OPENING[past.catalog.calendar.kind])
    rows = (
        pl.DataFrame({"period": coming})
        .join(pl.DataFrame({"sale_point": sorted(sale_points)}), how="cross")
        .join(pl.DataFrame({"sku": [product.sku for product in products]}), how="cross")
    )
    return with_offers(rows.sort(KEYS), products, past.catalog)


def _promotes(campaign: Campaign) -> tuple[bool, bool]:
    return campaign.promotion not in (None, NONE), campaign.exposure not in (None, NONE)
