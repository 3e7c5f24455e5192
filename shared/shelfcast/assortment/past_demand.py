"""Gives the studies one view of past demand, whether it comes from the archive or a file."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import ceil
from typing import Self

import polars as pl

from shelfcast.assortment.series_rates import SeriesRates, period_totals, traded_periods
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.observations.observation import Observation
from shelfcast.history.archive import Archive
from shelfcast.history.archive_rows import observation_rows
from shelfcast.history.frame_store import by_sale_point
from shelfcast.history.sales_history import SERIES, SalesHistory

RECENT = {"day": 56, "week": 13, "month": 12, "campaign": 12}  # periods

_MOST_LINES = 20_000_000  # that one study looks back over
_LINES_AT_ONCE = 500_000
_OBSERVED = ["status", "sold", "unmet", "delivered", "returned"]  # the archive's columns in use

Names = Collection[str] | None  # None stands for all
# Called with a filter, a first and a last period. It gives the lines of traded periods: `period`,
# `sale_point`, `sku`, `demand`, `delivered` and `returned`, with null for unknown.
LineReader = Callable[[pl.Expr, int, int], pl.LazyFrame]


@dataclass(frozen=True, eq=False)
class PastDemand:
    """The demand of every series in past periods, as the clusters, advice and launches need it.

    Demand is what was sold plus what went unmet. The refitter and the console make one from the
    archive, and the commands also from a history file. It reads in batches, so that no period of a
    large network is in memory whole, and computes `rates` only once. A line under an old or
    equivalent code counts under the current one.
    """

    catalog: Catalog
    read: LineReader
    first: int  # period
    last: int  # period
    width: int  # the most lines in one period
    archive: Archive | None = None  # the one that `read` reads, if the lines are not in memory

    @classmethod
    def of_archive(cls, archive: Archive, catalog: Catalog) -> Self:
        def read(where: pl.Expr, first: int, last: int) -> pl.LazyFrame:
            return _observed_demand(archive.lines("observations", where, first=first, last=last))

        last = archive.index.last or 0
        first = archive.first_period
        width = sum(archive.index.sizes.values())
        return cls(catalog, read, last if first is None else first, last, width, archive)

    @classmethod
    def of_observations(
        cls, by_period: Mapping[int, Sequence[Observation]], catalog: Catalog, width: int
    ) -> Self:
        """As `of_archive` would give it, for an engine that keeps its observations in memory."""

        def read(where: pl.Expr, first: int, last: int) -> pl.LazyFrame:
            own = (each for period in range(first, last + 1) for each in by_period.get(period, ()))
            return _observed_demand(observation_rows(own).lazy().filter(where))

        return cls(catalog, read, min(by_period), max(by_period), width)

    @classmethod
    def of_history(cls, history: SalesHistory, catalog: Catalog) -> Self:
        absent = [name for name in ("unmet", "delivered", "returned") if name not in history.rows]
        named = history.rows.lazy().cast(dict.fromkeys(SERIES, pl.String))
        rows = named.with_columns(pl.lit(None, pl.Float64).alias(name) for name in absent)
        lines = _demand_columns(
            rows.with_columns(demand=history.sales() + pl.col("unmet").fill_null(0))
        )

        def read(where: pl.Expr, first: int, last: int) -> pl.LazyFrame:
            return lines.filter(pl.col("period").is_between(first, last), where)

        width = history.rows["period"].unique_counts().sort()[-1]
        return cls(catalog, read, history.first, history.last_with_facts, width)

    @property
    def next_day(self) -> date:
        """The first date of the period after the last."""
        return self.catalog.calendar.start(self.last + 1)

    def since(self, periods: int) -> int:
        """Return the first of the last `periods`, or of fewer if the network is too large."""
        slots = self.catalog.calendar.slots
        affordable = max(_MOST_LINES // max(self.width, 1) // slots, 1) * slots
        return self.last + 1 - min(periods, affordable)

    @cached_property
    def recently(self) -> int:
        """The first of the periods that count as recent."""
        return self.since(RECENT[self.catalog.calendar.kind])

    @cached_property
    def rates(self) -> SeriesRates:
        """Each series' demand per traded period, over the recent periods."""
        first = max(self.recently, self.first)
        groups = max(ceil(self.width * (self.last + 1 - first) / _LINES_AT_ONCE), 1)
        if self.archive is None:
            return SeriesRates(by_sale_point(self._batches(first, pl.lit(True)), groups))
        batches = self.archive.lines_by_sale_point(_OBSERVED, first, self.last, groups)
        return SeriesRates(self._recoded(_observed_demand(lines)) for lines in batches)

    @cached_property
    def sizes(self) -> dict[str, float]:
        """Demand per traded period over all SKUs, of each sale point that has sold lately."""
        sizes = pl.concat(rates.group_by("sale_point").agg(pl.sum("rate")) for rates in self.rates)
        return dict(sizes.filter(pl.col("rate") > 0).iter_rows())

    def new_at(self, sku: str, sale_points: Iterable[str], also_selling: bool) -> set[str]:
        """Return those of the sale points that have only lately got the SKU, or have yet to.

        Without `also_selling`, one that has sold any is left out, since a slow seller's first
        recent line may be late by chance.
        """
        has_had = ~pl.col("joined") | ((pl.col("units") > 0) & (not also_selling))
        return set(sale_points).difference(self.rates.where(has_had, sku=sku)["sale_point"])

    def series(
        self, skus: Collection[str], sale_points: Collection[str], first: int
    ) -> pl.DataFrame:
        """Return `demand` by `period`, `sale_point` and `sku`, from `first` on.

        From a series' first line on, a traded period that does not mention it counts as 0.
        """
        totals = []
        found = []
        for lines in self._batches(first, pl.col("sale_point").is_in(list(sale_points))):
            totals.append(period_totals(lines))
            found.append(lines.filter(pl.col("sku").is_in(list(skus))))
        keys = ["period", *SERIES]
        lines = pl.concat(found).group_by(keys).agg(pl.sum("demand"), known=pl.count("demand") > 0)
        return (
            lines.group_by(SERIES)
            .agg(start=pl.min("period"))
            .join(traded_periods(pl.concat(totals)), on="sale_point")
            .filter(pl.col("period") >= pl.col("start"))
            .join(lines, on=keys, how="left")
            .filter(pl.col("known").fill_null(True))
            .select(*keys, pl.col("demand").fill_null(0).clip(0))
            .sort(keys)
        )

    def first_sale(self, skus: Names = None, sale_points: Names = None) -> int | None:
        """Return the first period in which any of these series was sold or delivered."""
        return self.beginnings(skus, sale_points).select(pl.min("period")).item()

    def beginnings(self, skus: Names, sale_points: Names) -> pl.DataFrame:
        """Return the `period` in which each series was first sold or delivered."""
        where = pl.lit(True)
        if skus is not None:
            old = [code for code, current in self._codes.items() if current in skus]
            where &= pl.col("sku").is_in([*skus, *old])
        if sale_points is not None:
            where &= pl.col("sale_point").is_in(list(sale_points))
        had = (pl.col("demand") > 0) | (pl.col("delivered") > 0)
        firsts: list[pl.DataFrame] = []
        for lines in self._batches(self.first, where):
            firsts.append(lines.filter(had).select(*SERIES, "period"))
            firsts = [pl.concat(firsts).group_by(SERIES).min()]
        return firsts[0]

    @cached_property
    def _codes(self) -> dict[str, str]:
        return former_codes(self.catalog)

    def _batches(self, first: int, where: pl.Expr) -> Iterator[pl.DataFrame]:
        """Yield the lines from period `first` on, in one batch of periods or more."""
        step = max(_LINES_AT_ONCE // max(self.width, 1), 1)
        for start in range(min(max(first, self.first), self.last), self.last + 1, step):
            yield self._recoded(self.read(where, start, min(start + step - 1, self.last)))

    def _recoded(self, lines: pl.LazyFrame) -> pl.DataFrame:
        if self._codes:
            lines = lines.with_columns(pl.col("sku").replace(self._codes))
        return lines.collect()


def former_codes(catalog: Catalog) -> dict[str, str]:
    """Map each old or equivalent code to the current one."""
    products = catalog.products.values()
    replaced = [product.replaces for product in products if product.replaces]
    equivalent = [product.sku for product in products if product.counts_as]
    return {code: catalog.current_sku(code) for code in replaced + equivalent}


def _observed_demand(lines: pl.LazyFrame) -> pl.LazyFrame:
    demand = pl.col("sold") + pl.col("unmet")
    return _demand_columns(lines.filter(status="traded").with_columns(demand=demand))


def _demand_columns(lines: pl.LazyFrame) -> pl.LazyFrame:
    figures = pl.col("demand", "delivered", "returned").cast(float).fill_nan(None)
    return lines.select(pl.col("period").cast(int), *SERIES, figures)
