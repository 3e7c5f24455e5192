"""Where to place a title, which titles to try, and which to withdraw, going by the clusters."""

import polars as pl
from msgspec import Struct

from shelfcast.assortment.clustering import classed_rates, content_class
from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.clusters import Clusters
from shelfcast.errors import ShelfcastError
from shelfcast.history.sales_history import SERIES

_WORTH_PLACING = 0.5  # of the share that the class has in the whole network's sales
_WIDELY_SOLD = 0.5  # of the cluster's other sale points
_MOSTLY_RETURNED = 0.8
_FAR_BEHIND = 0.1  # of what the cluster leads one to expect
_ENOUGH_UNITS = 10  # expected or delivered, before a title is judged


class Advice(Struct):
    """`rate` is demand per traded period: expected of a title to add, seen of one to withdraw."""

    sale_point: str
    sku: str
    cluster: int
    rate: float
    reason: str


def places_for(
    sku: str,
    sales: PastDemand,
    clusters: Clusters,
    content: str | None = None,
    most: int | None = None,
) -> list[Advice]:
    """The sale points that should take a new title, the most promising first.

    They are those of the clusters with a taste for its `content` class, which defaults to the
    product's. Each can expect its cluster's sales per title of that class, times its relative size.
    """
    sku = sales.catalog.current(sku)
    content = content or content_class(sales.catalog, sku)
    rates, members = _clustered(sales, clusters)
    in_class = pl.col("content") == content
    if not rates.filter(in_class)["rate"].sum():
        known = ", ".join(clusters.classes)
        raise ShelfcastError(f"nothing of class {content!r} has sold lately. These have: {known}.")
    share = pl.col("rate").filter(in_class).sum() / pl.sum("rate")
    tastes = rates.group_by("cluster").agg(
        share=share,
        per_title=pl.col("rate").filter(in_class).sum() / pl.col("size").filter(in_class).sum(),
    )
    keen = tastes.filter(pl.col("share").fill_nan(0) >= _WORTH_PLACING * rates.select(share).item())
    reason = pl.format("{} is {}% of its cluster's sales", pl.lit(content), _percent("share"))
    places = members.join(keen, on="cluster").join(
        rates.filter(sku=sku), on="sale_point", how="anti"
    )
    expected = pl.col("per_title") * pl.col("size")
    places = places.with_columns(sku=pl.lit(sku), rate=expected, reason=reason)
    return _listed(places.filter(pl.col("rate") > 0), most, best_first=True)


def untried_titles(
    sales: PastDemand, clusters: Clusters, sale_point: str | None = None, most: int | None = None
) -> list[Advice]:
    """Titles that a sale point never had and half its cluster sells, the most promising first."""
    rates, members = _clustered(sales, clusters)
    titles = rates.group_by("cluster", "sku").agg(
        per_size=pl.sum("rate") / pl.sum("size"),
        sellers=(pl.col("rate") > 0).sum(),
        others=pl.first("members") - 1,
    )
    titles = titles.filter(pl.col("sellers") >= (_WIDELY_SOLD * pl.col("others")).clip(1))
    gaps = _only(members, sale_point).join(titles, on="cluster").join(rates, on=SERIES, how="anti")
    if not gaps.is_empty():
        had = sales.beginnings(set(gaps["sku"].unique()), set(gaps["sale_point"].unique()))
        gaps = gaps.join(had, on=SERIES, how="anti")
    reason = pl.format("sold at {} of the {} others in its cluster", "sellers", "others")
    gaps = gaps.with_columns(rate=pl.col("per_size") * pl.col("size"), reason=reason)
    return _listed(_current(gaps, sales), most, best_first=True)


def titles_to_withdraw(
    sales: PastDemand, clusters: Clusters, sale_point: str | None = None, most: int | None = None
) -> list[Advice]:
    """Titles that mostly come back, or that sell far less than in the rest of the cluster, the
    weakest first. One that a sale point has had for under half of the recent periods is spared."""
    rates, _ = _clustered(sales, clusters)

    def elsewhere(name: str) -> pl.Expr:
        return pl.sum(name).over("cluster", "sku") - pl.col(name)

    due = (elsewhere("rate") / elsewhere("size") * pl.col("size") * pl.col("periods")).fill_nan(0)
    # Not over deliveries, so that a few periods with returns cannot outweigh many with sales.
    handled = pl.col("units") + pl.col("returned")
    rates = rates.with_columns(due=due, back=pl.col("returned") / handled)
    comes_back = (handled >= _ENOUGH_UNITS) & (pl.col("back") >= _MOSTLY_RETURNED)
    lags = (pl.col("due") >= _ENOUGH_UNITS) & (pl.col("units") < _FAR_BEHIND * pl.col("due"))
    sold, expected = (pl.col(name).round().cast(int, strict=False) for name in ("units", "due"))
    reason = (
        pl.when(comes_back)
        .then(pl.format("{}% of what was delivered came back", _percent("back")))
        .when(pl.col("units") <= 0)
        .then(pl.format("nothing sold in {} periods", "periods"))
        .when(lags)
        .then(pl.format("sold {} where its cluster suggests {}", sold, expected))
    )
    had_its_chance = 2 * pl.col("periods") >= sales.last + 1 - sales.recently
    weak = _only(rates, sale_point).filter(had_its_chance).with_columns(reason=reason)
    return _listed(_current(weak.drop_nulls("reason"), sales), most, best_first=False)


def _clustered(sales: PastDemand, clusters: Clusters) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rates and the sale points, each with its `cluster`, how many `members` that has, and the
    sale point's `size`: its demand per period over all titles."""
    rates = classed_rates(sales)
    named = [(line.sale_point, line.cluster) for line in clusters.lines]
    members = (
        pl.DataFrame(named, {"sale_point": pl.String, "cluster": pl.Int64}, orient="row")
        .join(rates.group_by("sale_point").agg(size=pl.sum("rate")), on="sale_point")
        .with_columns(members=pl.len().over("cluster"))
    )
    return rates.join(members, on="sale_point"), members


def _only(rows: pl.DataFrame, sale_point: str | None) -> pl.DataFrame:
    if sale_point is None:
        return rows
    if (own := rows.filter(sale_point=sale_point)).is_empty():
        raise ShelfcastError(
            f"sale point {sale_point!r} has not traded lately, so it is in no cluster."
        )
    return own


def _current(rows: pl.DataFrame, sales: PastDemand) -> pl.DataFrame:
    return rows.filter(~pl.col("sku").is_in(list(sales.catalog.delisted)))


def _percent(name: str) -> pl.Expr:
    return (100 * pl.col(name)).round().cast(int, strict=False)


def _listed(rows: pl.DataFrame, most: int | None, best_first: bool) -> list[Advice]:
    rows = rows.select(*SERIES, "cluster", pl.col("rate").round(3), "reason")
    rows = rows.sort("rate", *SERIES, descending=[best_first, False, False])
    return [Advice(*row) for row in rows[:most].iter_rows()]
