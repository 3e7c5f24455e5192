"""The launch forecast's error on real demand, beside the family mean's.

Run as `python benchmarks/launches.py FOLDER [SET ...]`. The folder holds a history file
`SET.csv.gz` per set, and `sets.json` with each one's `period` and `test_from`.

Each SKU in turn is launched on each date, with all its sales taken out of the history. Of the SKU
itself the forecast knows the family, and the prices and promotions of the four periods that are
scored. Its analogues and scores are the suggested ones.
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
from shelfcast.engine.catalog import Catalog
from shelfcast.files import read_history
from shelfcast.history.implied_plans import implied_plans
from shelfcast.history.period_inference import settings_for
from shelfcast.history.sales_history import SalesHistory
from shelfcast.launch.products import product_launch
from shelfcast.launch.suggestion import suggest_analogues
from shelfcast.settings import Settings

SCORED = 4  # periods
FORECASTS = ("launch", "its lines alone", "family mean", "family median")


def trials(record: SalesHistory, settings: Settings, first: int) -> Iterator[pl.DataFrame]:
    """For each SKU, what it sold from period `first` on, beside each forecast of that."""
    rows, period = record.rows, pl.col("period")
    catalog = Catalog(settings)
    for event in implied_plans(
        SalesHistory(rows.filter(period < first + SCORED), record.calendar), catalog
    ):
        catalog.apply(event)
    past = rows.filter(period < first)
    coming = rows.filter(period.is_between(first, first + SCORED - 1))
    coming = coming.filter(pl.sum("quantity").over("period", "sale_point") > 0)  # not shut

    for sku in coming["sku"].unique().sort():
        sales = PastDemand.of_history(
            SalesHistory(past.filter(pl.col("sku") != sku), record.calendar), catalog
        )
        product = catalog.product(sku)
        analogues = [suggestion.analogue for suggestion in suggest_analogues(product, sales)]
        launch = product_launch(replace(product, analogues=analogues), sales)
        lines = [(line.sale_point, line.mean) for line in launch.lines]
        family = [p.sku for p in catalog.products.values() if p.family == product.family]
        siblings = sales.rates.filter(pl.col("sku").is_in(family)).group_by("sale_point")
        yield (
            coming.filter(sku=sku)
            .select("period", "sale_point", "sku", "quantity")
            .join(
                pl.DataFrame(lines, ["sale_point", "its lines alone"], orient="row"),
                on="sale_point",
            )
            .join(
                siblings.agg(
                    pl.mean("rate").alias("family mean"), pl.median("rate").alias("family median")
                ),
                on="sale_point",
            )
            .with_columns(
                launch=pl.col("its lines alone")
                * (period - first).replace_strict(dict(enumerate(launch.opening))),
                first=first,
                low=launch.scenarios[0].factor,
                high=launch.scenarios[-1].factor,
                networks=fmean(source.r2 is not None for source in launch.sources),
            )
        )


def report(name: str, results: pl.DataFrame) -> None:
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
        figures = results.select(a=wape, b=(error**2).mean().sqrt(), c=error.sum() / sold.sum())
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
    about = json.loads((arguments.folder / "sets.json").read_text())
    for name in arguments.sets:
        rows = read_history(arguments.folder / f"{name}.csv.gz").rows
        settings = settings_for(rows, Settings.load(period=about[name]["period"]))
        record = SalesHistory.of(rows, settings.calendar)
        start = settings.calendar.period(date.fromisoformat(about[name]["test_from"]))
        firsts = np.linspace(start, record.last + 1 - SCORED, arguments.dates).astype(int).tolist()
        report(name, pl.concat(t for first in firsts for t in trials(record, settings, first)))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
