"""Clusters of sale points, by their recent sales per content class."""

import numpy as np
import polars as pl
from msgspec.structs import astuple, replace

from shelfcast.arrays import Floats
from shelfcast.assortment import tree
from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.clusters import MOST_CLASSES, MOST_LEAVES, Clusters, Leaf, Member, Merge
from shelfcast.engine.catalog import Catalog
from shelfcast.errors import ShelfcastError

REST = "(all others)"


def content_class(catalog: Catalog, sku: str) -> str:
    product = catalog.product(sku)
    return product.content or product.family


def classed_rates(sales: PastDemand) -> pl.DataFrame:
    """`sales.rates`, with each SKU's `content` class."""
    classes = {sku: content_class(sales.catalog, sku) for sku in sales.rates["sku"].unique()}
    content = pl.col("sku").replace_strict(classes, return_dtype=pl.String)
    return sales.rates.with_columns(content=content)


def find_clusters(sales: PastDemand, by_share: bool = False) -> Clusters | None:
    """Cut where the clusters are most distinct. None if no sale point has traded lately.

    With `by_share`, distances are between shares of a sale point's sales, so size does not count.
    """
    if sales.rates.is_empty():
        return None
    names, classes, sold = _by_class(classed_rates(sales))
    shares = sold / np.maximum(sold.sum(axis=1, keepdims=True), 1e-9)
    grown = tree.grow(shares if by_share else sold, MOST_LEAVES)

    leaves = []
    for leaf in range(len(grown.linkage) + 1):
        rows = np.flatnonzero(grown.leaf == leaf)
        label = names[rows[0]] + (f" +{len(rows) - 1}" if len(rows) > 1 else "")
        mean = sold[rows].mean(axis=0).round(3).tolist()
        leaves.append(Leaf(label=label, size=len(rows), cluster=1, sales=mean))
    whole = Clusters(
        period=sales.catalog.calendar.start(sales.last + 1),
        classes=classes,
        leaves=leaves,
        linkage=[
            Merge(int(left), int(right), round(height, 6), int(size))
            for left, right, height, size in grown.linkage.tolist()
        ],
        cut=0,
        sampled=grown.sampled,
        lines=[
            Member(name, 1, leaf) for name, leaf in zip(names, grown.leaf.tolist(), strict=True)
        ],
    )
    return recut(whole, count=grown.natural_count)


def recut(clusters: Clusters, count: int | None = None, height: float | None = None) -> Clusters:
    """The same tree, cut into `count` clusters or at `height`. With neither, it stays as it is."""
    if count is not None and height is not None:
        raise ShelfcastError("a number of clusters and a height contradict each other; give one.")
    linkage, most = linkage_matrix(clusters), len(clusters.leaves)
    if height is not None:
        if not 0 <= height < np.inf:
            raise ShelfcastError(f"cannot cut the tree at {height}; give a height of 0 or more.")
        count = 1 + int(np.count_nonzero(linkage[:, 2] > height))
    elif count is None:
        return clusters
    elif 1 <= count <= most:
        levels = [0, *linkage[:, 2], 1.1 * linkage[:, 2].max(initial=0)]
        height = round(float(levels[most - count] + levels[most - count + 1]) / 2, 6)
    else:
        raise ShelfcastError(f"cannot cut the tree into {count} clusters; choose 1 to {most}.")
    cluster = (tree.cut(linkage, count) + 1).tolist()
    return replace(
        clusters,
        cut=height,
        leaves=[replace(leaf, cluster=cluster[i]) for i, leaf in enumerate(clusters.leaves)],
        lines=[Member(line.sale_point, cluster[line.leaf], line.leaf) for line in clusters.lines],
    )


def linkage_matrix(clusters: Clusters) -> Floats:
    return np.array([astuple(merge) for merge in clusters.linkage], float).reshape(-1, 4)


def profiles(clusters: Clusters) -> list[Leaf]:
    """Each cluster as if it were one leaf: its size, and its mean sales per class."""
    made = []
    for cluster in range(1, clusters.count + 1):
        own = [leaf for leaf in clusters.leaves if leaf.cluster == cluster]
        sizes = [leaf.size for leaf in own]
        mean = np.average([leaf.sales for leaf in own], axis=0, weights=sizes).round(3).tolist()
        made.append(Leaf(label=f"cluster {cluster}", size=sum(sizes), cluster=cluster, sales=mean))
    return made


def _by_class(rates: pl.DataFrame) -> tuple[list[str], list[str], Floats]:
    """Sale points, classes from the largest down, and demand per period by [sale point, class]."""
    totals = rates.group_by("content").agg(pl.sum("rate").round(3))
    classes = totals.sort("rate", "content", descending=[True, False])["content"].to_list()
    column = {name: min(place, MOST_CLASSES - 1) for place, name in enumerate(classes)}
    if len(classes) > MOST_CLASSES:
        classes[MOST_CLASSES - 1 :] = [REST]
    names = rates["sale_point"].unique(maintain_order=True).to_list()
    cells = (
        rates["sale_point"].rle_id().to_numpy(),
        rates["content"].replace_strict(column).to_numpy(),
    )
    sold = np.zeros((len(names), len(classes)))
    np.add.at(sold, cells, rates["rate"].to_numpy())
    return names, classes, sold
