"""Reads one SKU's past from the history files, at one sale point or over the network."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from shelfcast.contracts.planning import STAGES
from shelfcast.history.archive_rows import Table
from shelfcast_console.reading.former_codes import former_codes_of, has_code
from shelfcast_console.reading.snapshot import Snapshot

FiguresByPeriod = dict[int, dict[str, float | None]]

_DECIMALS = 3
_LINES_AT_ONCE = 200_000
_FORECASTS = ("mean", "model", "override", *STAGES)  # a review's figures that may miss demand


@dataclass
class SkuHistory:
    """What one SKU sold, and what had been forecast for it.

    The product page makes one for each request. What was recorded under the SKU's former codes
    counts as its own. Without a `sale_point`, the figures are the whole network's, added up a few
    periods at a time.
    """

    snapshot: Snapshot
    sku: str
    sale_point: str | None

    def observed(self, periods: range) -> FiguresByPeriod:
        """Totals over the sale points that traded. `sold_out` and `sale_points` count them."""
        ran_out = (pl.col("sold_out") > 0) & (pl.col("sold") > 0)
        totals: FiguresByPeriod = {}
        for lines in self._batches("observations", periods):
            traded = lines.filter(status="traded").with_columns(
                demand=pl.col("sold") + pl.col("unmet"), sold_out=ran_out, sale_points=1
            )
            totals |= _by_period(
                traded, "demand", "delivered", "returned", "sold_out", "sale_points"
            )
        return totals

    def reviews(self, periods: range) -> pl.DataFrame:
        """The forecasts beside their demand, for the periods that were forecast and then traded.

        A row is the total of those sale points whose forecasts all missed on the same sides. So
        the units that were too high and too low come out as they would from each one's own row.
        """
        figures = "demand", "lost", "q10", "q90", *_FORECASTS
        sides = [(pl.col(name) > pl.col("demand")).alias(f"{name}_over") for name in _FORECASTS]
        return pl.concat(
            lines.select("period", _known(*figures))
            .drop_nulls("demand")
            .group_by("period", *sides)
            .agg(_total(name) for name in figures)
            .select("period", *figures)
            .collect()
            for lines in self._batches("reviews", periods)
        )

    @cached_property
    def former_codes(self) -> list[str]:
        return former_codes_of(self.snapshot.catalog, self.sku)

    def _batches(self, table: Table, periods: range) -> Iterator[pl.LazyFrame]:
        conditions = [has_code(self.sku, *self.former_codes)]
        if self.sale_point is not None:
            conditions.append(pl.col("sale_point") == self.sale_point)
        archive = self.snapshot.archive
        sale_points = 1 if self.sale_point else max(len(archive.index.sizes), 1)
        step = max(_LINES_AT_ONCE // sale_points, 1)
        for first in periods[::step]:
            last = min(first + step, periods.stop) - 1
            yield archive.lines(table, *conditions, first=first, last=last)


def reviews_by_period(reviews: pl.DataFrame) -> FiguresByPeriod:
    return _by_period(reviews.lazy(), "demand", "lost", "mean", "q10", "q90", "override")


def _by_period(lines: pl.LazyFrame, *names: str) -> FiguresByPeriod:
    """Totals over the sale points."""
    figures = lines.select("period", _known(*names))
    totals = figures.group_by("period").agg(_total(name).round(_DECIMALS) for name in names)
    return {row.pop("period"): row for row in totals.collect().iter_rows(named=True)}


def _known(*names: str) -> pl.Expr:
    """These figures, with null for unknown."""
    return pl.col(names).cast(float).fill_nan(None)


def _total(name: str) -> pl.Expr:
    """A figure that no line has is null, and not zero."""
    return pl.when(pl.count(name) > 0).then(pl.sum(name)).alias(name)
