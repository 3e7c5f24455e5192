"""Advises where to place a title, which to try and which to withdraw, going by the clusters."""

from collections.abc import Collection, Iterable, Iterator

import polars as pl
from msgspec import Struct

from shelfcast.assortment.clustering import classed_rates, content_class
from shelfcast.assortment.past_demand import PastDemand
from shelfcast.assortment.series_rates import total_by
from shelfcast.contracts.clusters import Clusters
from shelfcast.contracts.events import Product
from shelfcast.errors import ShelfcastError
from shelfcast.history.sales_history import SERIES

_WORTH_PLACING = 0.5  # of the share that the class has in the whole network's sales
_WIDELY_SOLD = 0.5  # of the cluster's other sale points
_MOSTLY_RETURNED = 0.8
_FAR_BEHIND = 0.1  # of what the cluster leads one to expect
_ENOUGH_UNITS = 10  # expected or delivered, before a title may be withdrawn for them
_CANDIDATES_AT_FIRST = 2500  # titles to try, whose whole history is looked up together

_RATE_AND_SIZE = {"rate": pl.sum("rate"), "size": pl.sum("size")}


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
    members = _members(past, clusters)
    rates = total_by(_clustered(past, members), ["cluster", "content"], **_RATE_AND_SIZE)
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
    carrying = past.rates.where(sku=sku)
    sale_points = members.join(keen, on="cluster").join(carrying, on="sale_point", how="anti")
    expected = pl.col("per_title") * pl.col("size")
    sale_points = sale_points.with_columns(sku=pl.lit(sku), rate=expected, reason=reason)
    promising = sale_points.filter(pl.col("rate") > 0)
    return _as_advice(_ranked([promising], past, most, best_first=True))


def expected_from_clusters(
    product: Product, sale_points: Collection[str], past: PastDemand, clusters: Clusters
) -> dict[str, float]:
    """Return what each of the sale points can expect to sell of a title that is new to it.

    That is its cluster's sales per title of that content, times its relative size, as in
    `places_for`. A title that others sell counts as so many such titles as it does with them: in
    the cluster if any there sell it, and otherwise in the network. A sale point whose cluster sells
    nothing of that content is left out.
    """
    members = _members(past, clusters)
    is_title = pl.col("is_title")
    is_its_start = is_title & pl.col("sale_point").is_in(list(sale_points))
    of_its_content = (
        rates.with_columns(is_title=pl.col("sku") == product.sku).filter(
            ~is_its_start, content=product.content or product.family
        )
        for rates in _clustered(past, members)
    )
    alike = total_by(of_its_content, ["cluster", "is_title"], **_RATE_AND_SIZE)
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
    members = _members(past, clusters)
    advised = _only(members, sale_point)
    others = pl.col("members") - 1
    titles = _titles(past, members).filter(pl.col("sellers") >= (_WIDELY_SOLD * others).clip(1))
    titles = titles.select(
        "cluster",
        "sku",
        per_size=pl.col("all_rate") / pl.col("all_size"),
        reason=pl.format("sold at {} of the {} others in its cluster", "sellers", others),
    )

    def not_carried(rates: pl.DataFrame) -> pl.DataFrame:
        in_batch = advised.join(rates, on="sale_point", how="semi")
        lacking = in_batch.join(titles, on="cluster").join(rates, on=SERIES, how="anti")
        return lacking.with_columns(rate=pl.col("per_size") * pl.col("size"))

    # Only the whole history tells what was never had, so it is asked about the best ones first.
    advice: list[Advice] = []
    checked = 0
    wanted = None if most is None else max(most, _CANDIDATES_AT_FIRST)
    while True:
        best = _ranked(map(not_carried, past.rates), past, wanted, best_first=True)
        advice += _as_advice(_never_had(best[checked:], past))
        if most is None or len(advice) >= most or len(best) != wanted:
            return advice[:most]
        checked = len(best)
        wanted = 2 * checked


def titles_to_withdraw(
    past: PastDemand, clusters: Clusters, sale_point: str | None = None, most: int | None = None
) -> list[Advice]:
    """List the titles that mostly come back, or sell far less than in the rest of the cluster.

    The weakest comes first. One that a sale point has had for under half of the recent periods is
    spared, and so is one with subscribers.
    """
    members = _members(past, clusters)
    advised = _only(members, sale_point)
    titles = _titles(past, members)

    def elsewhere(name: str) -> pl.Expr:
        return pl.col(f"all_{name}") - pl.col(name)

    due = (elsewhere("rate") / elsewhere("size") * pl.col("size") * pl.col("periods")).fill_nan(0)
    # Not over deliveries, so that a few periods with returns cannot outweigh many with sales.
    handled = pl.col("units") + pl.col("returned")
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
        rates.filter(had_its_chance, subscribers=0)
        .join(titles, on=["cluster", "sku"])
        .with_columns(due=due, back=pl.col("returned") / handled)
        .with_columns(reason=reason)
        .drop_nulls("reason")
        for rates in _clustered(past, advised)
    )
    return _as_advice(_ranked(weak, past, most, best_first=False))


def _members(past: PastDemand, clusters: Clusters) -> pl.DataFrame:
    """Return each sale point's `cluster`, and its `size`: its demand per period over all titles."""
    named = [(line.sale_point, line.cluster) for line in clusters.lines]
    sizes = pl.concat(
        rates.group_by("sale_point").agg(size=pl.sum("rate")) for rates in classed_rates(past)
    )
    schema = {"sale_point": pl.String, "cluster": pl.Int64}
    return pl.DataFrame(named, schema, orient="row").join(sizes, on="sale_point")


def _clustered(past: PastDemand, members: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Yield these members' rates in batches, with their `cluster` and `size`."""
    return (rates.join(members, on="sale_point") for rates in classed_rates(past))


def _titles(past: PastDemand, members: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each cluster and title, with how many of the `members` are `sellers`.

    `all_rate` and `all_size` are the totals over those that carry it.
    """
    titles = total_by(
        _clustered(past, members),
        ["cluster", "sku"],
        all_rate=pl.sum("rate"),
        all_size=pl.sum("size"),
        sellers=(pl.col("rate") > 0).sum(),
    )
    return titles.join(members.group_by("cluster").len("members"), on="cluster")


def _never_had(rows: pl.DataFrame, past: PastDemand) -> pl.DataFrame:
    if rows.is_empty():
        return rows
    had = past.beginnings(set(rows["sku"].unique()), set(rows["sale_point"].unique()))
    return rows.join(had, on=SERIES, how="anti", maintain_order="left")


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


def _ranked(
    batches: Iterable[pl.DataFrame], past: PastDemand, most: int | None, best_first: bool
) -> pl.DataFrame:
    """Return the first `most` rows that are still open, with the columns of `Advice`."""

    def first_of(frames: list[pl.DataFrame]) -> pl.DataFrame:
        return pl.concat(frames).sort("rate", *SERIES, descending=[best_first, False, False])[:most]

    kept: list[pl.DataFrame] = []
    for batch in batches:
        rows = _still_open(batch, past)
        kept.append(rows.select(*SERIES, "cluster", pl.col("rate").round(3), "reason"))
        if most is not None:
            kept = [first_of(kept)]
    return first_of(kept)


def _as_advice(rows: pl.DataFrame) -> list[Advice]:
    return [Advice(*row) for row in rows.iter_rows()]
