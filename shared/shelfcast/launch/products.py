"""Forecasts a new product from its analogues (Sarmiento and Soto 2014).

The forecast is the mean, over the analogues, of similarity factor x analogue's forecast.
"""

from math import ceil

import numpy as np
import polars as pl
import xxhash

from shelfcast.assortment.past_demand import RECENT, PastDemand
from shelfcast.contracts.events import Product
from shelfcast.contracts.launches import Launch, LaunchLine, Source
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.launch_patterns import LaunchPattern
from shelfcast.history.sales_history import SERIES
from shelfcast.launch.analogue import AnalogueForecast, forecast_analogue
from shelfcast.launch.offer_lifts import mean_lifts
from shelfcast.launch.offers import lifted, opening_offers, with_offers
from shelfcast.launch.scenarios import scenarios, spread_of
from shelfcast.launch.similarity import similarity_factor
from shelfcast.launch.weekdays import weekday_factors

_YEARS = 2  # of an analogue's history
_MOST_LEARNED_FROM = 300  # sale points
_LONGEST_CURVE = 91  # periods, if a year has more


def product_launch(product: Product, past: PastDemand) -> Launch:
    """Forecast the product at each sale point where it is listed or an analogue sells.

    A line is the demand with no offer, on average over the opening periods. The forecaster
    multiplies it by the curve, the weekday and the lifts of whatever offers it then knows of. The
    product need not be in the catalog, so a planner can try one.
    """
    catalog = past.catalog
    calendar = catalog.calendar
    kind = launch_kind(product, catalog)
    launch = Launch(period=past.next_day, sku=product.sku, kind=kind, lines=[])
    analogues = [
        (catalog.current_sku(a.sku), similarity_factor(a)) for a in product.analogues or ()
    ]
    rates = past.rates.where(pl.col("sku").is_in([sku for sku, _ in analogues]))
    sold = set(rates.filter(pl.col("rate") > 0)["sku"].unique())
    launch.notes = [
        f"{sku}: left out, as it has not sold lately." for sku, _ in analogues if sku not in sold
    ]
    if not sold:
        return launch

    selling = set(rates.filter(pl.col("sku").is_in(list(sold)))["sale_point"].unique())
    names = sorted(selling.union(product.sale_points or ()))
    sale_points = _describe_sale_points(names, past)
    history = _analogue_history(sold, selling, past)
    coming = range(past.last + 1, past.last + 1 + min(ceil(calendar.per_year), _LONGEST_CURVE))

    openings = []
    totals = []
    all_lifts = []
    for sku, factor in analogues:
        if sku not in sold:
            continue
        own = rates.filter(sku=sku).select("sale_point", "rate")
        own = sale_points.join(own, on="sale_point", how="left", maintain_order="left")
        forecast = forecast_analogue(sku, own, history.filter(sku=sku), product, coming, calendar)
        openings.append(factor * forecast.opening)
        totals.append(factor * forecast.totals)
        all_lifts.append(forecast.lifts)
        launch.notes.append(forecast.note)
        launch.sources.append(_source(sku, factor, forecast))

    launch.lifts = mean_lifts(all_lifts, [each.sum() for each in openings])
    weekdays = weekday_factors(history.filter("recent"), launch.lifts, names, calendar)
    means = np.mean(openings, axis=0).mean(axis=0)
    launch.curve = (np.mean(totals, axis=0) / (means.sum() or 1)).round(3).tolist()
    launch.lines = [
        LaunchLine(product.sku, *line)
        for line in zip(names, means.round(4).tolist(), weekdays, strict=True)
    ]
    launch.opening = opening_factors(launch, product, past)
    launch.spread = spread_of(kind, [source.factor * source.mean for source in launch.sources])
    launch.scenarios = scenarios(launch.spread)
    return launch


def opening_factors(launch: Launch, product: Product, past: PastDemand) -> list[float]:
    """Return what the forecaster will multiply the sum of the lines by, as the plans stand."""
    calendar = past.catalog.calendar
    pattern = LaunchPattern.of(launch, calendar)
    means = {line.sale_point: line.mean for line in launch.lines}
    plan = opening_offers([product], means, past)
    plan = plan.with_columns(relative_price=pl.col("price") / (product.price or None))
    ordinary = [
        means[name] * pattern.season(period) * pattern.weekday(name, calendar.slot(period))
        for period, name in plan.select("period", "sale_point").iter_rows()
    ]
    planned = (ordinary * lifted(plan, launch.lifts)).reshape(-1, len(means))
    return (planned.sum(axis=1) / (sum(means.values()) or 1)).round(3).tolist()


def launch_kind(product: Product, catalog: Catalog) -> str:
    """Return the stated kind, or else a line extension if an analogue is of the same family."""
    families = {catalog.product(catalog.current_sku(a.sku)).family for a in product.analogues or ()}
    return product.launch or ("line-extension" if product.family in families else "new-category")


def stable_sample(sale_points: set[str], most: int) -> list[str]:
    """Make a fixed draw of sale points, one that changes little as others come and go."""
    return sorted(sale_points, key=lambda name: xxhash.xxh3_64_intdigest(name.encode()))[:most]


def _source(sku: str, factor: float, forecast: AnalogueForecast) -> Source:
    mean = float(forecast.opening.mean())
    source = Source(name=sku, factor=round(factor, 4), mean=round(mean, 4))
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
    """Return demand with its offers. A series' `full_price` is its usual one at the time."""
    first = past.since(round(_YEARS * past.catalog.calendar.per_year))
    rows = past.series(skus, stable_sample(sale_points, _MOST_LEARNED_FROM), first)
    rows = with_offers(rows, [past.catalog.described(sku) for sku in skus], past.catalog)
    stretch = (past.last - pl.col("period")) // RECENT[past.catalog.calendar.kind]
    price = pl.col("price")
    usual = pl.coalesce(price.filter(pl.col("promoted") == 0).median(), price.max())
    return rows.with_columns(
        recent=pl.col("period") >= past.recently, full_price=usual.over(*SERIES, stretch)
    ).with_columns(relative_price=(price / pl.col("full_price")).fill_nan(None))
