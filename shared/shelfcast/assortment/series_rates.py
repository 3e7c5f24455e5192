"""Works out each series' recent demand per period, and adds such rates up in bounded memory."""

from collections.abc import Iterable, Iterator

import polars as pl

from shelfcast.history.frame_store import FrameStore
from shelfcast.history.sales_history import SERIES

_SURELY_SELLS = 5  # units a period, from which selling nothing at all means shut
_UNLIKELY = 0.01  # the chance below which a late first line means a new series


class SeriesRates:
    """A row for each recent series, with its `rate`: demand per traded period.

    It also has the series' `units` of demand and those `returned`, over its `periods`, and whether
    it `joined` the sale point's range after the recent periods began.

    The rows are in a temporary file. A study picks a few with `where`, or goes through them all in
    batches of whole sale points, and keeps only their `total_by` SKU, cluster or sale point.
    """

    def __init__(self, batches: Iterable[pl.DataFrame]) -> None:
        """Each batch has all the recent lines of some sale points. There is at least one."""
        self._batches = FrameStore()
        for number, lines in enumerate(batches):
            self._batches.add(number, _rates(lines))

    def __iter__(self) -> Iterator[pl.DataFrame]:
        return iter(self._batches)

    def where(self, *conditions: pl.Expr, **values: str) -> pl.DataFrame:
        """Return the rows that `DataFrame.filter` would, sorted by series."""
        return pl.concat(batch.filter(*conditions, **values) for batch in self).sort(SERIES)

    def by_sku(self, condition: pl.Expr) -> pl.DataFrame:
        """Return each `sku`, its mean `rate` and its `carriers`, over the rows that qualify."""
        chosen = (batch.filter(condition) for batch in self)
        totals = total_by(chosen, ["sku"], rate=pl.sum("rate"), carriers=pl.len())
        return totals.with_columns(pl.col("rate") / pl.col("carriers")).sort("sku")


def total_by(batches: Iterable[pl.DataFrame], keys: list[str], **sums: pl.Expr) -> pl.DataFrame:
    """Group one or more batches as if they were one frame. Each of `sums` is a sum or a count."""
    totals: list[pl.DataFrame] = []
    for batch in batches:
        totals.append(batch.group_by(keys).agg(**sums))
        totals = [pl.concat(totals).group_by(keys).sum()]
    return totals[0]


def period_totals(lines: pl.DataFrame) -> pl.DataFrame:
    """Return the `demand` of each sale point and period, and whether any of it is `unknown`."""
    unknown = pl.col("demand").is_null() & pl.col("sku").is_not_null()
    return lines.group_by("sale_point", "period").agg(pl.sum("demand"), unknown=unknown.any())


def traded_periods(totals: pl.DataFrame) -> pl.DataFrame:
    """Leave out the `period_totals` with no demand at a sale point that is too busy for that."""
    may_sell_nothing = pl.mean("demand").over("sale_point") < _SURELY_SELLS
    traded = totals.filter((pl.col("demand") > 0) | pl.col("unknown") | may_sell_nothing)
    return traded.select("sale_point", "period").sort("period")


def _rates(lines: pl.DataFrame) -> pl.DataFrame:
    """A series counts from its first line if that is too late to be chance.

    Otherwise it was carried all along, and sold nothing before.
    """
    totals = lines.group_by(SERIES).agg(
        pl.min("period"),
        units=pl.sum("demand"),
        returned=pl.sum("returned"),
        known=pl.count("demand"),
        unknown=pl.col("demand").null_count(),
    )
    traded = traded_periods(period_totals(lines)).with_columns(
        all=pl.len().over("sale_point"),
        since=pl.col("period").rank(descending=True).over("sale_point"),
    )
    evidence = pl.max_horizontal("known", pl.col("units").clip(0).sqrt())
    is_new = (pl.col("since") / pl.col("all")) ** evidence < _UNLIKELY
    periods = pl.when(is_new).then("since").otherwise("all") - pl.col("unknown")
    return (
        totals.drop_nulls("sku")
        .sort("period")
        .join_asof(traded, on="period", by="sale_point", strategy="forward", check_sortedness=False)
        .with_columns(joined=pl.col("since") < pl.col("all"))
        .select(*SERIES, "units", "returned", "joined", periods=periods.cast(int))
        .filter(pl.col("periods") > 0)
        .with_columns(rate=(pl.col("units").clip(0) / pl.col("periods")).round(6))
        .sort(SERIES)
    )
