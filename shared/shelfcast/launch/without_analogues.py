"""Forecasts a product that is new at some sale points, and for which nobody has named analogues."""

from collections.abc import Collection
from weakref import WeakKeyDictionary

import polars as pl
from msgspec.structs import replace

from shelfcast.assortment.advice import expected_from_clusters
from shelfcast.assortment.clustering import find_clusters
from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.clusters import Clusters
from shelfcast.contracts.events import Product
from shelfcast.contracts.launches import Launch, LaunchLine
from shelfcast.launch.products import opening_factors, product_launch
from shelfcast.launch.scenarios import scenarios, spread_of
from shelfcast.launch.suggestion import suggest_analogues

_clusters: WeakKeyDictionary[PastDemand, Clusters | None] = WeakKeyDictionary()


def launch_without_analogues(product: Product, new_at: Collection[str], past: PastDemand) -> Launch:
    """Return its launch at the sale points `new_at`, with no lines if nothing is like it.

    A product that others have long sold starts from each sale point's cluster. One that is new
    everywhere follows its suggested analogues. Its level, though, is its `expected_mean` if it has
    one, or else what the cluster sells of its `content` if it has that.
    """
    sells_elsewhere = past.rates.where(~pl.col("joined"), sku=product.sku)["units"].sum() > 0
    if sells_elsewhere:
        new_at = past.sizes.keys() & new_at  # one that does not trade is in no cluster
        spread = spread_of("new-market", [])
        launch = Launch(
            period=past.next_day,
            sku=product.sku,
            kind="new-market",
            spread=spread,
            scenarios=scenarios(spread),
            lines=[],
        )
    else:
        launch = _from_suggestions(product, past)

    lines = {line.sale_point: line for line in launch.lines if line.sale_point in new_at}
    levels: dict[str, float] = {}
    if product.expected_mean is not None:
        levels = dict.fromkeys(lines, product.expected_mean)
        launch.notes.append("Its level is its `expected_mean`.")
    elif new_at and (sells_elsewhere or product.content) and (clusters := _clusters_of(past)):
        levels = expected_from_clusters(product, new_at, past, clusters)
        if levels:
            content = product.content or product.family
            launch.notes.append(f"Its level is from what each cluster sells of {content}.")
    for name, mean in levels.items():
        lines[name] = replace(lines.get(name) or LaunchLine(product.sku, name, 0), mean=mean)
    launch.lines = [lines[name] for name in sorted(lines)]
    if launch.lines and launch.curve:
        launch.opening = opening_factors(launch, product, past)
    return launch


def _from_suggestions(product: Product, past: PastDemand) -> Launch:
    """Only those of its family or content count. Any other is a guess for a planner to make."""

    def is_related(sku: str) -> bool:
        other = past.catalog.product(sku)
        shares_content = product.content is not None and other.content == product.content
        return other.family == product.family or shares_content

    suggested = [each.analogue for each in suggest_analogues(product, past)]
    analogues = [analogue for analogue in suggested if is_related(analogue.sku)]
    launch = product_launch(replace(product, analogues=analogues), past)
    named = ", ".join(analogue.sku for analogue in analogues)
    launch.notes.insert(0, f"It names no analogues, so these were suggested: {named or 'none'}.")
    return launch


def _clusters_of(past: PastDemand) -> Clusters | None:
    """The studies that fall due together share their past demand, and so grow one tree."""
    if past not in _clusters:
        _clusters[past] = find_clusters(past)
    return _clusters[past]
