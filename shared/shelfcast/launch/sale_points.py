"""A new sale point's forecast: what its like sell."""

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


def sale_point_launch(place: SalePoint, sales: PastDemand) -> Launch:
    """Each SKU's mean rate among those of its like that carry it.

    It takes every SKU of those that it names in `like`. Of those found for it, it takes the SKUs
    that at least half carry. It also takes those whose product lists it.
    """
    catalog, name = sales.catalog, place.sale_point
    period = catalog.calendar.start(sales.last + 1)
    like, why = peers(place, sales.sizes.keys(), catalog)
    launch = Launch(period=period, sale_point=name, kind=NEW_SALE_POINT, notes=[why], lines=[])
    if not like:
        return launch

    rates = sales.rates.filter(pl.col("sale_point").is_in(like))
    titles = rates.group_by("sku").agg(pl.mean("rate").round(4), pl.len()).sort("sku")
    for sku, mean, carriers in titles.iter_rows():
        product = catalog.product(sku)
        is_usual = mean > 0 and (bool(place.like) or 2 * carriers >= len(like))
        if sku in catalog.listed(name) or (is_usual and not product.delisted):
            launch.lines.append(LaunchLine(sku, name, mean))
    sizes = [sales.sizes[peer] for peer in like]
    named = zip(like[:_MOST_NAMED], sizes, strict=False)
    launch.sources = [Source(name=peer, mean=round(size, 4)) for peer, size in named]
    launch.spread = spread_of(NEW_SALE_POINT, sizes)
    launch.scenarios = scenarios(launch.spread)
    return launch


def peers(place: SalePoint, trading: Collection[str], catalog: Catalog) -> tuple[list[str], str]:
    """The `trading` sale points that a new one borrows from, and a note that says why."""
    others = set(trading) - {place.sale_point}
    if place.like:
        if like := sorted(others.intersection(place.like)):
            return like, f"Borrows from those named in `like` that have sold lately: {len(like)}."
        return [], "None of those named in `like` has sold lately."
    for fields in _LIKENESS:
        own = [getattr(place, field) for field in fields]
        if None in own:
            continue
        like = [n for n in others if [getattr(catalog.sale_point(n), f) for f in fields] == own]
        if like:
            why = f"Borrows from those of the same {' and '.join(fields)}: {len(like)}."
            return sorted(like), why
    return [], "No sale point of the same activity, city or depot has sold lately."
