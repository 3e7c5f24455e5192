"""Reads one SKU's past from the history files, at one sale point or over the network."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from shelfcast.assortment.past_demand import former_codes
from shelfcast.history.archive import Table
from shelfcast_console.reading.snapshot import Snapshot

FiguresByPeriod = dict[int, dict[str, float | None]]

_DECIMALS = 3


@dataclass
class SkuHistory:
    """What one SKU sold, and what had been forecast for it.

    The product page makes one for each request. What was recorded under the SKU's former codes
    counts as its own. Without a `sale_point`, the figures are the whole network's.
    """

    snapshot: Snapshot
    sku: str
    sale_point: str | None

    def observed(self, periods: range) -> FiguresByPeriod:
        """Totals over the sale points that traded. `sold_out` and `sale_points` count them."""
        lines = self._lines("observations", periods).filter(status="traded")
        ran_out = (pl.col("sold_out") > 0) & (pl.col("sold") > 0)
        lines = lines.with_columns(
            demand=pl.col("sold") + pl.col("unmet"), sold_out=ran_out, sale_points=1
        )
        return _by_period(lines, "demand", "delivered", "returned", "sold_out", "sale_points")

    def reviews(self, periods: range) -> pl.DataFrame:
        """Each forecast beside its demand, for the periods that were forecast and then traded."""
        return self._lines("reviews", periods).filter(pl.col("demand").is_not_nan()).collect()

    @cached_property
    def former_codes(self) -> list[str]:
        catalog = self.snapshot.catalog
        current_codes = former_codes(catalog) if catalog.sku_codes else {}
        return sorted(code for code, current in current_codes.items() if current == self.sku)

    def _lines(self, table: Table, periods: range) -> pl.LazyFrame:
        # Equality lets the reader skip the other SKUs' row groups.
        codes = (self.sku, *self.former_codes)
        conditions = [pl.any_horizontal(pl.col("sku") == code for code in codes)]
        if self.sale_point is not None:
            conditions.append(pl.col("sale_point") == self.sale_point)
        archive = self.snapshot.archive
        return archive.lines(table, *conditions, first=periods.start, last=periods.stop - 1)


def reviews_by_period(reviews: pl.DataFrame) -> FiguresByPeriod:
    return _by_period(reviews.lazy(), "demand", "lost", "mean", "q10", "q90", "override")


def _by_period(lines: pl.LazyFrame, *names: str) -> FiguresByPeriod:
    """Totals over the sale points. A figure that none of them has is None, and not zero."""
    figures = lines.select("period", pl.col(names).cast(float).fill_nan(None))
    totals = figures.group_by("period").agg(
        pl.when(pl.count(name) > 0).then(pl.sum(name).round(_DECIMALS)).alias(name)
        for name in names
    )
    return {row.pop("period"): row for row in totals.collect().iter_rows(named=True)}
