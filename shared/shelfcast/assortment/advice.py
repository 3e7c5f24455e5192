"""Advises where to place a title, which to try and which to withdraw, going by the clusters."""

from collections.abc import Collection

import polars as pl
from msgspec import Struct

from shelfcast.assortment.clustering import classed_rates, content_class
from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts.clusters import Clusters
from shelfcast.contracts.events import Product
from shelfcast.errors import ShelfcastError
from shelfcast.history.sales_history import SERIES

_WORTH_PLACING = 0.5  # of the share that the class has in the whole network's sales
_WIDELY_SOLD = 0.5  # of the cluster's other sale points
_MOSTLY_RETURNED = 0.8
_FAR_BEHIND = 0.1  # of what the cluster leads one to expect
_ENOUGH_UNITS = 10  # expected or delivered, before a title may be withdrawn for them


class Advice(Struct):
    """A title for one sale point to add or to withdraw, with the `reason` in words.

    `rate` is demand per traded period: expected of a title to add, seen of one to withdraw.
    """

    sale_point: str
    sku: str
    cluster: int
    rate: float
    reason: str


def places_for(
    sku: str,
    past: PastDemand,
    clusters: Clusters,
    content: str | None = None,
    most: int | None = None,
) -> list[Advice]:
    """List the sale points that should take a new title, the most promising first.

    They are those of the clusters with a taste for its `content` class, which defaults to the
    product's. Each can expect its cluster's sales per title of that class, times its relative size.
    """
    sku = past.catalog.current_sku(sku)
    content = content or content_class(past.catalog, sku)
    rates, members = _clustered(past, clusters)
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
    carrying = rates.filter(sku=sku)
    sale_points = members.join(keen, on="cluster").join(carrying, on="sale_point", how="anti")
    expected = pl.col("per_title") * pl.col("size")
    sale_points = sale_points.with_columns(sku=pl.lit(sku), rate=expected, reason=reason)
    promising = sale_points.filter(pl.col("rate") > 0)
    return _as_advice(_still_open(promising, past), most, best_first=True)


def expected_from_clusters(
    product: Product, sale_points: Collection[str], past: PastDemand, clusters: Clusters
) -> dict[str, float]:
    """Return what each of the sale points can expect to sell of a title that is new to it.

    That is its cluster's sales per title of that content, times its relative size, as in
    `places_for`. A title that others sell counts as so many such titles as it does with them: in
    the cluster if any there sell it, and otherwise in the network. A sale point whose cluster sells
    nothing of that content is left out.
    """
    rates, members = _clustered(past, clusters)
    is_title = pl.col("sku") == product.sku
    is_its_start = is_title & pl.col("sale_point").is_in(list(sale_points))
    alike = rates.filter(~is_its_start, content=product.content or product.family)
    alike = alike.with_columns(per_size=(pl.sum("rate") / pl.sum("size")).over("cluster"))
    usual = (pl.col("per_size") * pl.col("size")).filter(is_title).sum()
    appeal = (pl.col("rate").filter(is_title).sum() / usual).fill_nan(None)
    in_network = alike.select(appeal.fill_null(1)).item()
    tastes = alike.group_by("cluster").agg(
        pl.first("per_size"), appeal=appeal.fill_null(in_network)
    )
    expected = (
        members.filter(pl.col("sale_point").is_in(list(sale_points)))
        .join(tastes, on="cluster")
        .select(
            "sale_point", rate=(pl.col("per_size") * pl.col("size") * pl.col("appeal")).round(4)
        )
    )
    return dict(expected.filter(pl.col("rate").fill_nan(0) > 0).iter_rows())


def untried_titles(
    past: PastDemand, clusters: Clusters, sale_point: str | None = None, most: int | None = None
) -> list[Advice]:
    """List the titles that a sale point never had and half its cluster sells, the best first."""
    rates, members = _clustered(past, clusters)
    titles = rates.group_by("cluster", "sku").agg(
        per_size=pl.sum("rate") / pl.sum("size"),
        sellers=(pl.col("rate") > 0).sum(),
        others=pl.first("members") - 1,
    )
    titles = titles.filter(pl.col("sellers") >= (_WIDELY_SOLD * pl.col("others")).clip(1))
    untried = (
        _only(members, sale_point).join(titles, on="cluster").join(rates, on=SERIES, how="anti")
    )
    if not untried.is_empty():
        had = past.beginnings(set(untried["sku"].unique()), set(untried["sale_point"].unique()))
        untried = untried.join(had, on=SERIES, how="anti")
    reason = pl.format("sold at {} of the {} others in its cluster", "sellers", "others")
    untried = untried.with_columns(rate=pl.col("per_size") * pl.col("size"), reason=reason)
    return _as_advice(_still_open(untried, past), most, best_first=True)


def titles_to_withdraw(
    past: PastDemand, clusters: Clusters, sale_point: str | None = None, most: int | None = None
) -> list[Advice]:
    """List the titles that mostly come back, or sell far less than in the rest of the cluster.

    The weakest comes first. One that a sale point has had for under half of the recent periods is
    spared, and so is one with subscribers.
    """
    rates, _ = _clustered(past, clusters)

    def elsewhere(name: str) -> pl.Expr:
        return pl.sum(name).over("cluster", "sku") - pl.col(name)

    due = (elsewhere("rate") / elsewhere("size") * pl.col("size") * pl.col("periods")).fill_nan(0)
    # Not over deliveries, so that a few periods with returns cannot outweigh many with sales.
    handled = pl.col("units") + pl.col("returned")
    rates = rates.with_columns(due=due, back=pl.col("returned") / handled)
    comes_back = (handled >= _ENOUGH_UNITS) & (pl.col("back") >= _MOSTLY_RETURNED)
    lags = (pl.col("due") >= _ENOUGH_UNITS) & (pl.col("units") < _FAR_BEHIND * pl.col("due"))
    reason = (
        pl.when(comes_back)
        .then(pl.format("{}% of what was delivered came back", _percent("back")))
        .when(pl.col("units") <= 0)
        .then(pl.format("nothing sold in {} periods", "periods"))
        .when(lags)
        .then(pl.format("sold {} where its cluster suggests {}", _whole("units"), _whole("due")))
    )
    had_its_chance = 2 * pl.col("periods") >= past.last + 1 - past.recently
    weak = (
        _only(rates, sale_point).filter(had_its_chance, subscribers=0).with_columns(reason=reason)
    )
    return _as_advice(_still_open(weak.drop_nulls("reason"), past), most, best_first=False)


def _clustered(past: PastDemand, clusters: Clusters) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the rates and the sale points, each with three more columns.

    They are the `cluster`, how many `members` that has, and the sale point's `size`, which is its
    demand per period over all titles.
    """
    rates = classed_rates(past)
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
    own = rows.filter(sale_point=sale_point)
    if own.is_empty():
        raise ShelfcastError(
            f"sale point {sale_point!r} is in no cluster: it has not traded lately, or "
            "it serves only subscribers."
        )
    return own


def _still_open(rows: pl.DataFrame, past: PastDemand) -> pl.DataFrame:
    """Leave out delisted titles, and a trial's until it has ended with the title kept."""
    catalog = past.catalog
    tried = [
        (trial.sale_point, catalog.current_sku(trial.sku))
        for trial in catalog.trials
        if trial.verdict != "keep"
    ]
    on_trial = pl.DataFrame(tried, dict.fromkeys(SERIES, pl.String), orient="row")
    return rows.filter(~pl.col("sku").is_in(list(catalog.delisted))).join(on_trial, SERIES, "anti")


def _whole(name: str) -> pl.Expr:
    return pl.col(name).round().cast(int, strict=False)


def _percent(name: str) -> pl.Expr:
    return (100 * pl.col(name)).round().cast(int, strict=False)


def _as_advice(rows: pl.DataFrame, most: int | None, best_first: bool) -> list[Advice]:
    rows = rows.select(*SERIES, "cluster", pl.col("rate").round(3), "reason")
    rows = rows.sort("rate", *SERIES, descending=[best_first, False, False])
    return [Advice(*row) for row in rows[:most].iter_rows()]
