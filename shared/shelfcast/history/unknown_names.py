"""Finds the SKUs and sale points that a user's lists name and their history lacks."""

from collections.abc import Iterator

import polars as pl

from shelfcast.contracts.events import Campaign, Event, Product, SalePoint
from shelfcast.files.cells import listing, quote


def notes_on_unknown_names(events: list[Event], rows: pl.DataFrame) -> Iterator[str]:
    """A list that spells its codes otherwise than the history would have no effect, unnoticed."""
    products = [event for event in events if isinstance(event, Product)]
    sale_points = [event for event in events if isinstance(event, SalePoint)]
    campaigns = [event for event in events if isinstance(event, Campaign)]
    campaign_skus = {sku for campaign in campaigns for sku in campaign.skus}
    campaign_sale_points = {name for campaign in campaigns for name in campaign.sale_points or ()}
    new = {product.sku for product in products if product.has_launch_forecast}
    for what, column, named in (
        ("products", "sku", {product.sku for product in products} - new),
        ("sale points", "sale_point", {each.sale_point for each in sale_points}),
        ("campaigns' SKUs", "sku", campaign_skus - new),
        ("campaigns' sale points", "sale_point", campaign_sale_points),
    ):
        if named and (unknown := sorted(named.difference(rows[column].unique()))):
            yield f"These {what} are not in the history: {listing(list(map(quote, unknown)))}."
