"""One SKU's past, at one sale point or over the network."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from shelfcast.assortment.past_demand import former_codes
from shelfcast.contracts.events import NONE, Campaign
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.catalog import EVERYWHERE
from shelfcast.history.archive import Table
from shelfcast_console.reading.snapshot import Snapshot

Figures = dict[int, dict[str, float | None]]


@dataclass
class SkuHistory:
    now: Snapshot
    sku: str
    sale_point: str | None

    def observed(self, periods: range) -> Figures:
        lines = self._lines("observations", periods).filter(status="traded")
        ran_out = (pl.col("sold_out") > 0) & (pl.col("sold") > 0)
        lines = lines.with_columns(
            demand=pl.col("sold") + pl.col("unmet"), sold_out=ran_out, sale_points=1
        )
        return _by_period(lines, "demand", "delivered", "returned", "sold_out", "sale_points")

    def reviews(self, periods: range) -> pl.DataFrame:
        """The lines of the periods that were forecast and then traded."""
        return self._lines("reviews", periods).filter(pl.col("demand").is_not_nan()).collect()

    @cached_property
    def former_codes(self) -> list[str]:
        codes = former_codes(self.now.catalog) if self.now.catalog.sku_codes else {}
        return sorted(code for code, current in codes.items() if current == self.sku)

    def _lines(self, table: Table, periods: range) -> pl.LazyFrame:
        # Equality lets the reader skip the other SKUs' row groups.
        where = [
            pl.any_horizontal(pl.col("sku") == code for code in (self.sku, *self.former_codes))
        ]
        if self.sale_point is not None:
            where.append(pl.col("sale_point") == self.sale_point)
        return self.now.archive.lines(table, *where, first=periods.start, last=periods.stop - 1)


def reviewed(reviews: pl.DataFrame) -> Figures:
    return _by_period(reviews.lazy(), "demand", "lost", "mean", "q10", "q90", "override")


def offer_of(
    catalog: Catalog, codes: set[str], sale_points: Sequence[str], period: int
) -> tuple[float | None, str | None, str | None]:
    """The campaigns' price, promotion and exposure. Of two, the one that began later holds."""
    running = catalog.offers(period)
    campaigns: list[Campaign] = [
        campaign
        for place in (EVERYWHERE, *sale_points)
        for campaign in running.get(place, ())
        if not codes.isdisjoint(campaign.skus)
    ]
    price = promotion = exposure = None
    for campaign in sorted(campaigns, key=lambda c: (c.first, c.sale_points is not None, c.id)):
        price = price if campaign.price is None else campaign.price
        promotion, exposure = campaign.promotion or promotion, campaign.exposure or exposure
    return price, None if promotion == NONE else promotion, None if exposure == NONE else exposure


def _by_period(lines: pl.LazyFrame, *names: str) -> Figures:
    """Totals over the sale points. A figure that none of them knows stays unknown."""
    known = lines.select("period", pl.col(names).cast(float).fill_nan(None))
    totals = known.group_by("period").agg(
        pl.when(pl.count(name) > 0).then(pl.sum(name).round(3)).alias(name) for name in names
    )
    return {row.pop("period"): row for row in totals.collect().iter_rows(named=True)}
