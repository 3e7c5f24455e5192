"""Finds the SKUs and sale points that a user's lists name and their history lacks."""

from collections.abc import Iterator

import polars as pl

from shelfcast.contracts.events import DEFAULT_DEPOT, Campaign, Event, Product, SalePoint, Supply
from shelfcast.files.cells import listing, quote


def notes_on_unknown_names(events: list[Event], rows: pl.DataFrame) -> Iterator[str]:
    """A list that spells its codes otherwise than the history would have no effect, unnoticed."""
    products = [event for event in events if isinstance(event, Product)]
    sale_points = [event for event in events if isinstance(event, SalePoint)]
    campaigns = [event for event in events if isinstance(event, Campaign)]
    supply = [event for event in events if isinstance(event, Supply)]
    campaign_skus = {sku for campaign in campaigns for sku in campaign.skus}
    campaign_sale_points = {name for campaign in campaigns for name in campaign.sale_points or ()}
    new = {product.sku for product in products if product.has_launch_forecast}
    for what, column, named in (
        ("products", "sku", {product.sku for product in products} - new),
        ("sale points", "sale_point", {each.sale_point for each in sale_points}),
        ("campaigns' SKUs", "sku", campaign_skus - new),
        ("campaigns' sale points", "sale_point", campaign_sale_points),
        ("supplied SKUs", "sku", {each.sku for each in supply}),
    ):
        if named and (unknown := sorted(named.difference(rows[column].unique()))):
            yield f"These {what} are not in the history: {listing(list(map(quote, unknown)))}."
    if supply and (idle := sorted({each.depot for each in supply} - _depots(sale_points, rows))):
        yield f"These depots have a supply and no sale point: {listing(list(map(quote, idle)))}."


def _depots(sale_points: list[SalePoint], rows: pl.DataFrame) -> set[str]:
    """Those that serve a sale point. The history's word comes before the list's."""
    depot_of = dict.fromkeys(rows["sale_point"].unique(), DEFAULT_DEPOT)
    depot_of |= {each.sale_point: each.depot for each in sale_points}
    if "depot" in rows:
        stated = rows.select("sale_point", "depot").drop_nulls().unique("sale_point", keep="first")
        depot_of |= dict(stated.rows())
    return set(depot_of.values())
