"""Clusters the sale points by their recent demand for each content class."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from msgspec.structs import astuple, replace

from shelfcast.arrays import Floats
from shelfcast.assortment import ward_tree
from shelfcast.assortment.past_demand import PastDemand
from shelfcast.assortment.series_rates import total_by
from shelfcast.contracts.clusters import MOST_CLASSES, MOST_LEAVES, Clusters, Leaf, Member, Merge
from shelfcast.contracts.events import SUBSCRIBERS_ONLY
from shelfcast.engine.catalog import Catalog
from shelfcast.errors import ShelfcastError
from shelfcast.history.sales_history import SERIES
from shelfcast.lookups import looked_up

REST = "(all others)"


def content_class(catalog: Catalog, sku: str) -> str:
    """Return the product's `content`, or its family if it has none."""
    product = catalog.product(sku)
    return product.content or product.family


def classed_rates(past: PastDemand) -> Iterator[pl.DataFrame]:
    """Yield the batches of `past.rates`, with each SKU's `content` class and `subscribers`.

    A `rate` is here without subscribers. Their copies say nothing of what others would buy there,
    so the paper leaves them out.
    """
    catalog = past.catalog
    promised = [
        (name, sku, limits.subscribers)
        for name in catalog.sale_points
        for sku, limits in catalog.limits(name).items()
    ]
    schema = {"sale_point": pl.String, "sku": pl.String, "subscribers": pl.Float64}
    rounds = [
        name for name, each in catalog.sale_points.items() if each.activity == SUBSCRIBERS_ONLY
    ]
    subscribers = pl.col("subscribers").fill_null(0)
    promises = pl.DataFrame(promised, schema, orient="row")
    for rates in past.rates:
        classes = {sku: content_class(catalog, sku) for sku in rates["sku"].unique()}
        yield (
            rates.filter(~pl.col("sale_point").is_in(rounds))
            .join(promises, SERIES, "left", maintain_order="left")
            .with_columns(
                subscribers,
                rate=(pl.col("rate") - subscribers).clip(0),
                content=looked_up(pl.col("sku"), classes, pl.String),
            )
        )


def find_clusters(past: PastDemand, by_share: bool = False) -> Clusters | None:
    """Grow the tree of sale points, and cut it where the clusters are most distinct.

    It returns None if no sale point has traded lately. With `by_share`, distances are between
    shares of a sale point's sales, so size does not count.
    """
    names, classes, sold = _by_class(past)
    if not names:
        return None
    compared = sold / np.maximum(sold.sum(axis=1, keepdims=True), 1e-9) if by_share else sold
    tree = ward_tree.grow(compared, MOST_LEAVES)

    leaves = []
    for leaf in range(len(tree.linkage) + 1):
        rows = np.flatnonzero(tree.leaf == leaf)
        label = names[rows[0]] + (f" +{len(rows) - 1}" if len(rows) > 1 else "")
        mean = sold[rows].mean(axis=0).round(3).tolist()
        leaves.append(Leaf(label=label, size=len(rows), cluster=1, sales=mean))
    whole = Clusters(
        period=past.next_day,
        classes=classes,
        leaves=leaves,
        linkage=[
            Merge(int(left), int(right), round(height, 6), int(size))
            for left, right, height, size in tree.linkage.tolist()
        ],
        cut=0,
        sampled=tree.sampled,
        lines=[Member(name, 1, leaf) for name, leaf in zip(names, tree.leaf.tolist(), strict=True)],
    )
    return recut(whole, count=tree.natural_count)


def recut(clusters: Clusters, count: int | None = None, height: float | None = None) -> Clusters:
    """Cut the same tree into `count` clusters, or at `height`. With neither, it stays as it is."""
    if count is not None and height is not None:
        raise ShelfcastError("a number of clusters and a height contradict each other; give one.")
    linkage = linkage_matrix(clusters)
    heights = linkage[:, ward_tree.HEIGHT]
    most = len(clusters.leaves)
    if height is not None:
        if not 0 <= height < np.inf:
            raise ShelfcastError(f"cannot cut the tree at {height}; give a height of 0 or more.")
        count = 1 + int(np.count_nonzero(heights > height))
    elif count is None:
        return clusters
    elif 1 <= count <= most:
        # Halfway between the highest merge that is kept and the lowest that is undone.
        levels = [0, *heights, 1.1 * heights.max(initial=0)]
        height = round(float(levels[most - count] + levels[most - count + 1]) / 2, 6)
    else:
        raise ShelfcastError(f"cannot cut the tree into {count} clusters; choose 1 to {most}.")
    cluster = (ward_tree.cut(linkage, count) + 1).tolist()
    return replace(
        clusters,
        cut=height,
        leaves=[replace(leaf, cluster=cluster[i]) for i, leaf in enumerate(clusters.leaves)],
        lines=[Member(line.sale_point, cluster[line.leaf], line.leaf) for line in clusters.lines],
    )


def linkage_matrix(clusters: Clusters) -> Floats:
    """Return the message's merges as the matrix that scipy works with."""
    return np.array([astuple(merge) for merge in clusters.linkage], float).reshape(-1, 4)


def profiles(clusters: Clusters) -> list[Leaf]:
    """Describe each cluster as if it were one leaf: its size, and its mean sales per class."""
    cluster_profiles = []
    for cluster in range(1, clusters.count + 1):
        own = [leaf for leaf in clusters.leaves if leaf.cluster == cluster]
        sizes = [leaf.size for leaf in own]
        mean = np.average([leaf.sales for leaf in own], axis=0, weights=sizes).round(3).tolist()
        cluster_profiles.append(
            Leaf(label=f"cluster {cluster}", size=sum(sizes), cluster=cluster, sales=mean)
        )
    return cluster_profiles


def _by_class(past: PastDemand) -> tuple[list[str], list[str], Floats]:
    """Return the sale points, the classes, and demand per period by [sale point, class].

    Classes go from the largest down. Where there are too many, the smallest share the last column.
    """
    totals = total_by(classed_rates(past), ["content"], rate=pl.sum("rate"))
    totals = totals.with_columns(pl.col("rate").round(3))
    classes = totals.sort("rate", "content", descending=[True, False])["content"].to_list()
    column = {name: min(place, MOST_CLASSES - 1) for place, name in enumerate(classes)}
    if len(classes) > MOST_CLASSES:
        classes[MOST_CLASSES - 1 :] = [REST]
    names = pl.concat(rates["sale_point"].unique() for rates in classed_rates(past)).sort()
    sold = np.zeros((len(names), len(classes)))
    for rates in classed_rates(past):
        cells = (
            names.search_sorted(rates["sale_point"]).to_numpy(),
            looked_up(rates["content"], column, pl.Int64).to_numpy(),
        )
        np.add.at(sold, cells, rates["rate"].to_numpy())
    return names.to_list(), classes, sold
