"""The launch forecast's error on real demand, beside the family mean's.

Run as `python -m benchmarks.accuracy.launch_error FOLDER [SET ...]`. The folder holds a history
file `SET.csv.gz` per set, and `sets.json` with each one's `period` and `test_from`.

Each SKU in turn is launched on each date, with all its sales taken out of the history. Of the SKU
itself the forecast knows the family, and the prices and promotions of the four periods that are
scored. Its analogues and scores are the suggested ones. What is scored is the forecaster's own
mean, from which it orders, made before the first sale.
"""

import argparse
import json
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from statistics import fmean

import numpy as np
import polars as pl
from msgspec.structs import replace
from threadpoolctl import threadpool_limits

from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.launches import Launch
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.training.model_registry import ModelRegistry
from shelfcast.files import read_history
from shelfcast.history.implied_plans import implied_plans
from shelfcast.history.period_inference import settings_for
from shelfcast.history.sales_history import SalesHistory
from shelfcast.launch.products import product_launch
from shelfcast.launch.suggestion import suggest_analogues
from shelfcast.settings import Settings

SCORED_PERIODS = 4
FORECASTS = ("launch", "family mean", "family median")


def launch_each_sku(
    history: SalesHistory, settings: Settings, first: int
) -> Iterator[pl.DataFrame]:
    """For each SKU, what it sold from period `first` on, beside each forecast of that."""
    rows = history.rows
    period = pl.col("period")
    catalog = Catalog(settings)
    until_scored = SalesHistory(rows.filter(period < first + SCORED_PERIODS), history.calendar)
    for event in implied_plans(until_scored, catalog):
        catalog.apply(event)
    past = rows.filter(period < first)
    coming = rows.filter(period.is_between(first, first + SCORED_PERIODS - 1))
    coming = coming.filter(pl.sum("quantity").over("period", "sale_point") > 0)  # not shut

    for sku in coming["sku"].unique().sort():
        without_sku = SalesHistory(past.filter(pl.col("sku") != sku), history.calendar)
        demand = PastDemand.of_history(without_sku, catalog)
        product = catalog.product(sku)
        analogues = [suggestion.analogue for suggestion in suggest_analogues(product, demand)]
        launch = product_launch(replace(product, analogues=analogues), demand)
        family = [
            other.sku for other in catalog.products.values() if other.family == product.family
        ]
        siblings = demand.rates.where(pl.col("sku").is_in(family)).group_by("sale_point")
        family_rates = siblings.agg(
            pl.mean("rate").alias("family mean"), pl.median("rate").alias("family median")
        )
        yield (
            coming.filter(sku=sku)
            .select("period", "sale_point", "sku", "quantity")
            .join(forecasts_from(launch, catalog), on=["period", "sale_point"])
            .join(family_rates, on="sale_point")
            .with_columns(
                first=first,
                low=launch.scenarios[0].factor,
                high=launch.scenarios[-1].factor,
                networks=fmean(source.r2 is not None for source in launch.sources),
            )
        )


def forecasts_from(launch: Launch, catalog: Catalog) -> pl.DataFrame:
    """The forecaster's means with this launch in force. The catalog is left as it was."""
    product = catalog.product(launch.sku or "")
    sale_points = [line.sale_point for line in launch.lines]
    catalog.apply(replace(product, sale_points=sale_points))
    catalog.apply(launch)
    forecaster = Forecaster(catalog, ModelRegistry(catalog.settings))
    first = catalog.calendar.period(launch.period)
    states = list(map(forecaster.start, sale_points))
    _, horizon = forecaster.look_ahead(states, first - 1, SCORED_PERIODS)
    catalog.apply(product)
    catalog.apply(replace(launch, lines=[]))
    return pl.concat(
        pl.DataFrame({"period": period, "sale_point": sale_points, "launch": forecast.mean})
        for period, forecast in enumerate(horizon.forecasts, first)
    )


def print_report(name: str, results: pl.DataFrame) -> None:
    sold = pl.col("quantity")
    launches = results.group_by("first", "sku").agg(
        pl.sum("quantity", *FORECASTS),
        pl.first("low", "high", "networks"),
        closer=(pl.col("launch") - sold).abs().sum() < (pl.col("family mean") - sold).abs().sum(),
    )
    print(f"\n{name}: {len(launches)} launches, {len(results):,} forecasts")
    print(f"{'':16}{'WAPE':>8}{'RMSE':>9}{'bias':>8}   WAPE by date")
    for forecast in FORECASTS:
        error = pl.col(forecast) - sold
        wape = error.abs().sum() / sold.sum()
        figures = results.select(
            wape=wape, rmse=(error**2).mean().sqrt(), bias=error.sum() / sold.sum()
        )
        by_date = results.group_by("first").agg(wape=wape).sort("first")["wape"]
        dates = " ".join(f"{figure:.3f}" for figure in by_date)
        overall, rmse, bias = figures.row(0)
        print(f"{forecast:16}{overall:8.3f}{rmse:9.2f}{bias:+8.0%}   {dates}")
    within = (sold / pl.col("launch")).is_between(pl.col("low"), pl.col("high"))
    closer, networks, covered = launches.select(pl.mean("closer", "networks"), within.mean()).row(0)
    print(f"Closer than the family mean: {closer:.0%} of launches")
    print(f"Between the pessimistic and the optimistic scenario: {covered:.0%} of launches")
    print(f"A network passed: {networks:.0%} of analogues")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("sets", nargs="*", default=["pasta", "orange_juice"])
    parser.add_argument("--dates", type=int, default=4, help="spread evenly over the test span")
    arguments = parser.parse_args()
    specs = json.loads((arguments.folder / "sets.json").read_text())
    for name in arguments.sets:
        rows = read_history(arguments.folder / f"{name}.csv.gz").rows
        settings = settings_for(rows, Settings.load(period=specs[name]["period"]))
        history = SalesHistory.of(rows, settings.calendar)
        start = settings.calendar.period(date.fromisoformat(specs[name]["test_from"]))
        latest = history.last + 1 - SCORED_PERIODS
        firsts = np.linspace(start, latest, arguments.dates).astype(int).tolist()
        launches = [
            launch for first in firsts for launch in launch_each_sku(history, settings, first)
        ]
        print_report(name, pl.concat(launches))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
