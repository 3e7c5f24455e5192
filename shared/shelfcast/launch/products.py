"""A new product's forecast (Sarmiento and Soto 2014): the mean over its analogues of
similarity factor x analogue's forecast."""

import numpy as np
import polars as pl
import xxhash

from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.events import Product
from shelfcast.contracts.launches import Launch, LaunchLine, Source
from shelfcast.engine.catalog import Catalog
from shelfcast.launch.analogue import Reading, read_analogue
from shelfcast.launch.offers import opening_offers, with_offers
from shelfcast.launch.scenarios import scenarios, spread_of
from shelfcast.launch.similarity import similarity_factor

_YEARS = 2  # of an analogue's history
_MOST_TEACHING = 300  # sale points


def product_launch(product: Product, sales: PastDemand) -> Launch:
    """With a line for each sale point where the product is listed or an analogue sells.

    A line is the demand with no offer: it holds for many periods, and the forecaster takes it as
    the series' ordinary level. The product need not be in the catalog, so a planner can try one.
    """
    catalog, kind = sales.catalog, launch_kind(product, sales.catalog)
    launch = Launch(
        period=catalog.calendar.start(sales.last + 1), sku=product.sku, kind=kind, lines=[]
    )
    analogues = [(catalog.current(a.sku), similarity_factor(a)) for a in product.analogues or ()]
    rates = sales.rates.filter(pl.col("sku").is_in([sku for sku, _ in analogues]))
    sold = set(rates.filter(pl.col("rate") > 0)["sku"].unique())
    launch.notes = [
        f"{sku}: left out, as it has not sold lately." for sku, _ in analogues if sku not in sold
    ]
    if not sold:
        return launch

    selling = set(rates.filter(pl.col("sku").is_in(list(sold)))["sale_point"].unique())
    places = _places(sorted(selling.union(product.sale_points or ())), sales)
    past, plan = _past(sold, selling, sales), _plan(product, places, sales)
    ordinary, planned = np.zeros((2, len(plan) // len(places), len(places)))
    for sku, factor in (analogue for analogue in analogues if analogue[0] in sold):
        own = rates.filter(sku=sku).select("sale_point", "rate")
        own = places.join(own, on="sale_point", how="left", maintain_order="left")
        reading = read_analogue(sku, own, past.filter(sku=sku), plan, catalog.calendar)
        ordinary += factor * reading.ordinary
        planned += factor * reading.planned
        launch.notes.append(reading.note)
        launch.sources.append(_source(sku, factor, reading))

    means = ordinary.mean(axis=0) / len(launch.sources)
    lines = zip(places["sale_point"], means.round(4).tolist(), strict=True)
    launch.lines = [LaunchLine(product.sku, *line) for line in lines]
    launch.opening = (planned.sum(axis=1) / (ordinary.mean(axis=0).sum() or 1)).round(3).tolist()
    launch.spread = spread_of(kind, [source.factor * source.mean for source in launch.sources])
    launch.scenarios = scenarios(launch.spread)
    return launch


def launch_kind(product: Product, catalog: Catalog) -> str:
    """As stated, or else a line extension if an analogue is of its family."""
    families = {catalog.product(catalog.current(a.sku)).family for a in product.analogues or ()}
    return product.launch or ("line-extension" if product.family in families else "new-category")


def stable_sample(sale_points: set[str], most: int) -> list[str]:
    """A fixed draw, which changes little as sale points come and go."""
    return sorted(sale_points, key=lambda name: xxhash.xxh3_64_intdigest(name.encode()))[:most]


def _source(sku: str, factor: float, reading: Reading) -> Source:
    source = Source(
        name=sku, factor=round(factor, 4), mean=round(float(reading.ordinary.mean()), 4)
    )
    if reading.network:
        source.hidden, source.r2 = reading.network.hidden, round(reading.network.r2, 3)
    return source


def _places(names: list[str], sales: PastDemand) -> pl.DataFrame:
    places = [sales.catalog.sale_point(name) for name in names]
    return pl.DataFrame(
        {
            "sale_point": names,
            "channel": [place.activity or "" for place in places],
            "city": [place.city or "" for place in places],
            "size": pl.Series([sales.sizes.get(name) for name in names], dtype=pl.Float64),
        }
    )


def _past(skus: set[str], sale_points: set[str], sales: PastDemand) -> pl.DataFrame:
    first = sales.since(round(_YEARS * sales.catalog.calendar.per_year))
    rows = sales.series(skus, stable_sample(sale_points, _MOST_TEACHING), first)
    rows = with_offers(rows, [sales.catalog.described(sku) for sku in skus], sales.catalog)
    return rows.with_columns(recent=pl.col("period") >= sales.recently)


def _plan(product: Product, places: pl.DataFrame, sales: PastDemand) -> pl.DataFrame:
    """A cost reduction is its analogue at a new price. Any other product's price is not comparable,
    so only its discount carries over, and the similarity factor answers for the rest."""
    plan = opening_offers([product], places["sale_point"].to_list(), sales)
    return plan.with_columns(
        discount=(1 - pl.col("price") / (product.price or None)).fill_null(0),
        full_price=pl.lit(
            product.price if product.launch == "cost-reduction" else None, pl.Float64
        ),
    )
