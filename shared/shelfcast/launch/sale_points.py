"""Forecasts a new sale point from what its peers sell."""

from collections.abc import Collection

import polars as pl

from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.events import SalePoint
from shelfcast.contracts.launches import Launch, LaunchLine, Source
from shelfcast.engine.catalog import Catalog
from shelfcast.launch.scenarios import NEW_SALE_POINT, scenarios, spread_of

# From the closest likeness to the loosest.
_LIKENESS = (("activity", "city"), ("activity", "depot"), ("activity",), ("city",), ("depot",))
_MOST_NAMED = 20


def sale_point_launch(sale_point: SalePoint, past: PastDemand) -> Launch:
    """Forecast each SKU at its mean rate among the peers that carry it.

    The sale point takes every SKU of the peers that it names in `like`. Of peers found for it, it
    takes the SKUs that at least half carry. It also takes those whose product lists it.
    """
    catalog = past.catalog
    name = sale_point.sale_point
    peers, note = find_peers(sale_point, past.sizes.keys(), catalog)
    launch = Launch(
        period=past.next_day, sale_point=name, kind=NEW_SALE_POINT, notes=[note], lines=[]
    )
    if not peers:
        return launch

    titles = past.rates.by_sku(pl.col("sale_point").is_in(peers))
    for sku, mean, carriers in titles.with_columns(pl.col("rate").round(4)).iter_rows():
        product = catalog.product(sku)
        is_usual = mean > 0 and (bool(sale_point.like) or 2 * carriers >= len(peers))
        if sku in catalog.listed(name) or (is_usual and not product.delisted):
            launch.lines.append(LaunchLine(sku, name, mean))
    sizes = [past.sizes[peer] for peer in peers]
    named = zip(peers[:_MOST_NAMED], sizes, strict=False)
    launch.sources = [Source(name=peer, mean=round(size, 4)) for peer, size in named]
    launch.spread = spread_of(NEW_SALE_POINT, sizes)
    launch.scenarios = scenarios(launch.spread)
    return launch


def find_peers(
    sale_point: SalePoint, trading: Collection[str], catalog: Catalog
) -> tuple[list[str], str]:
    """Return the `trading` sale points that a new one borrows from, and a note that says why."""
    others = set(trading) - {sale_point.sale_point}
    if sale_point.like:
        if peers := sorted(others.intersection(sale_point.like)):
            return peers, f"Borrows from those named in `like` that have sold lately: {len(peers)}."
        return [], "None of those named in `like` has sold lately."
    for fields in _LIKENESS:
        own = _traits(sale_point, fields)
        if None in own:
            continue
        peers = [name for name in others if _traits(catalog.sale_point(name), fields) == own]
        if peers:
            note = f"Borrows from those of the same {' and '.join(fields)}: {len(peers)}."
            return sorted(peers), note
    return [], "No sale point of the same activity, city or depot has sold lately."


def _traits(sale_point: SalePoint, fields: tuple[str, ...]) -> list[str | None]:
    return [getattr(sale_point, field) for field in fields]
