"""Forecasts a new product from its analogues (Sarmiento and Soto 2014).

The forecast is the mean, over the analogues, of similarity factor x analogue's forecast.
"""

import numpy as np
import polars as pl
import xxhash

from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.events import Product
from shelfcast.contracts.launches import Launch, LaunchLine, Source
from shelfcast.engine.catalog import Catalog
from shelfcast.launch.analogue import AnalogueForecast, forecast_analogue
from shelfcast.launch.offers import opening_offers, with_offers
from shelfcast.launch.scenarios import scenarios, spread_of
from shelfcast.launch.similarity import similarity_factor

_YEARS = 2  # of an analogue's history
_MOST_LEARNED_FROM = 300  # sale points


def product_launch(product: Product, past: PastDemand) -> Launch:
    """Forecast the product at each sale point where it is listed or an analogue sells.

    A line is the demand with no offer: it holds for many periods, and the forecaster takes it as
    the series' ordinary level. The product need not be in the catalog, so a planner can try one.
    """
    catalog = past.catalog
    kind = launch_kind(product, catalog)
    launch = Launch(
        period=catalog.calendar.start(past.last + 1), sku=product.sku, kind=kind, lines=[]
    )
    analogues = [
        (catalog.current_sku(a.sku), similarity_factor(a)) for a in product.analogues or ()
    ]
    rates = past.rates.filter(pl.col("sku").is_in([sku for sku, _ in analogues]))
    sold = set(rates.filter(pl.col("rate") > 0)["sku"].unique())
    launch.notes = [
        f"{sku}: left out, as it has not sold lately." for sku, _ in analogues if sku not in sold
    ]
    if not sold:
        return launch

    selling = set(rates.filter(pl.col("sku").is_in(list(sold)))["sale_point"].unique())
    sale_points = _describe_sale_points(sorted(selling.union(product.sale_points or ())), past)
    history = _analogue_history(sold, selling, past)
    plan = _opening_plan(product, sale_points, past)
    periods = len(plan) // len(sale_points)
    ordinary = np.zeros((periods, len(sale_points)))
    planned = np.zeros_like(ordinary)
    for sku, factor in analogues:
        if sku not in sold:
            continue
        own = rates.filter(sku=sku).select("sale_point", "rate")
        own = sale_points.join(own, on="sale_point", how="left", maintain_order="left")
        forecast = forecast_analogue(sku, own, history.filter(sku=sku), plan, catalog.calendar)
        ordinary += factor * forecast.ordinary
        planned += factor * forecast.planned
        launch.notes.append(forecast.note)
        launch.sources.append(_source(sku, factor, forecast))

    means = ordinary.mean(axis=0) / len(launch.sources)
    lines = zip(sale_points["sale_point"], means.round(4).tolist(), strict=True)
    launch.lines = [LaunchLine(product.sku, sale_point, mean) for sale_point, mean in lines]
    launch.opening = (planned.sum(axis=1) / (ordinary.mean(axis=0).sum() or 1)).round(3).tolist()
    launch.spread = spread_of(kind, [source.factor * source.mean for source in launch.sources])
    launch.scenarios = scenarios(launch.spread)
    return launch


def launch_kind(product: Product, catalog: Catalog) -> str:
    """Return the stated kind, or else a line extension if an analogue is of the same family."""
    families = {catalog.product(catalog.current_sku(a.sku)).family for a in product.analogues or ()}
    return product.launch or ("line-extension" if product.family in families else "new-category")


def stable_sample(sale_points: set[str], most: int) -> list[str]:
    """Make a fixed draw of sale points, one that changes little as others come and go."""
    return sorted(sale_points, key=lambda name: xxhash.xxh3_64_intdigest(name.encode()))[:most]


def _source(sku: str, factor: float, forecast: AnalogueForecast) -> Source:
    source = Source(
        name=sku, factor=round(factor, 4), mean=round(float(forecast.ordinary.mean()), 4)
    )
    if forecast.neural_net:
        source.hidden = forecast.neural_net.hidden
        source.r2 = round(forecast.neural_net.r2, 3)
    return source


def _describe_sale_points(names: list[str], past: PastDemand) -> pl.DataFrame:
    sale_points = [past.catalog.sale_point(name) for name in names]
    return pl.DataFrame(
        {
            "sale_point": names,
            "channel": [each.activity or "" for each in sale_points],
            "city": [each.city or "" for each in sale_points],
            "size": pl.Series([past.sizes.get(name) for name in names], dtype=pl.Float64),
        }
    )


def _analogue_history(skus: set[str], sale_points: set[str], past: PastDemand) -> pl.DataFrame:
    first = past.since(round(_YEARS * past.catalog.calendar.per_year))
    rows = past.series(skus, stable_sample(sale_points, _MOST_LEARNED_FROM), first)
    rows = with_offers(rows, [past.catalog.described(sku) for sku in skus], past.catalog)
    return rows.with_columns(recent=pl.col("period") >= past.recently)


def _opening_plan(product: Product, sale_points: pl.DataFrame, past: PastDemand) -> pl.DataFrame:
    """Return the product's opening offers, in the terms that carry over to an analogue.

    A cost reduction is its analogue at a new price. Any other product's price is not comparable, so
    only its discount carries over, and the similarity factor answers for the rest.
    """
    plan = opening_offers([product], sale_points["sale_point"].to_list(), past)
    full_price = product.price if product.launch == "cost-reduction" else None
    return plan.with_columns(
        discount=(1 - pl.col("price") / (product.price or None)).fill_null(0),
        full_price=pl.lit(full_price, pl.Float64),
    )
