"""Adds up a history file by period, sale point and SKU."""

import sys
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Self

import numpy as np
import polars as pl

from shelfcast.arrays import Skus, spans
from shelfcast.contracts.periods import SECONDS_PER_DAY, Calendar
from shelfcast.engine.observations.observation import DECIMALS, EXACT
from shelfcast.errors import ShelfcastError
from shelfcast.history.period_report import PeriodReport
from shelfcast.history.row_blocks import blocks_by, with_names_as_text
from shelfcast.history.till_lines import NO_LINES, TillLines
from shelfcast.lookups import looked_up

SERIES = ["sale_point", "sku"]

_ROWS_AT_ONCE = 200_000  # that are laid out as reports


@dataclass(frozen=True)
class SalesHistory:
    """A user's past sales, added up into the periods of a calendar.

    Backtests, imports and studies all start from one. `rows` has one row per period, sale point
    and SKU, sorted in that order. `period` is the period's number, and the other columns are those
    of the file, so most of them may be absent. Names may be categories.
    """

    rows: pl.DataFrame
    calendar: Calendar
    # The rows before they were added up, if they have times: in the same order, then by `second`.
    lines: pl.DataFrame | None = None
    # By period and sale point, where the file's days cover only a part of it. It teaches nothing.
    partial: frozenset[tuple[int, str]] = frozenset()
    ends_with: int | None = None  # the last period with facts, if they were slips or deliveries
    numbers_campaigns: bool = False  # the file gives a year and a campaign in place of a date

    @classmethod
    def of(cls, rows: pl.DataFrame, calendar: Calendar) -> Self:
        """Adds up a file's rows, as `read_history` gives them."""
        periods = {day: calendar.period(day) for day in rows["date"].unique()}
        period = looked_up(pl.col("date"), periods, pl.Int64)
        rows = rows.with_columns(period=period)
        if "second" not in rows:
            return cls(_added_up(rows), calendar)
        into_period = {day: (day - calendar.start(own)).days for day, own in periods.items()}
        days = looked_up(pl.col("date"), into_period, pl.Int64)
        lines = rows.drop_nulls("quantity").select(
            "period", *SERIES, days * SECONDS_PER_DAY + pl.col("second"), "quantity"
        )
        lines = lines.rename({"date": "second"}).sort(pl.all())
        return cls(_added_up(rows.drop("second")), calendar, lines)

    @property
    def first(self) -> int:
        return self.rows["period"][0]

    @property
    def last(self) -> int:
        return self.rows["period"][-1]

    @property
    def last_with_facts(self) -> int:
        """The last period with a quantity or a return. Later rows hold nothing but plans."""
        if self._end_of_facts is None:
            raise ShelfcastError("no row has a quantity, so there is nothing to learn from.")
        return self._end_of_facts

    @cached_property
    def _end_of_facts(self) -> int | None:
        last = rows_with_facts(self.rows).select(pl.max("period")).collect().item()
        return max((end for end in (last, self.ends_with) if end is not None), default=None)

    @cached_property
    def series(self) -> pl.DataFrame:
        """Each `sale_point` and `sku` in order, with its `first` period."""
        series = self.rows.lazy().group_by(SERIES).agg(first=pl.min("period"))
        return with_names_as_text(series.collect()).sort(SERIES)

    def name_of(self, period: int) -> str:
        """The period's first date, or where the file numbers its campaigns, such as 2026/04."""
        if self.numbers_campaigns:
            return "{}/{:02}".format(*self.calendar.year_and_number(period))
        return str(self.calendar.start(period))

    def sales(self) -> pl.Expr:
        """The quantity, or with no till, what was delivered and did not come back.

        It is null in a period that is covered in part.
        """
        sales = pl.col("quantity")
        if "delivered" in self.rows and "returned" in self.rows:
            net = pl.col("delivered") - pl.col("returned")
            sales = pl.coalesce("quantity", pl.when(net >= 0).then(net))
        if not self.partial:
            return sales
        key = pl.format("{} {}", "period", "sale_point")
        return pl.when(~key.is_in([f"{period} {name}" for period, name in self.partial])).then(
            sales
        )

    def column(self, name: str) -> pl.Expr:
        """A column of numbers or flags, which is null throughout if the file lacks it."""
        return pl.col(name) if name in self.rows else pl.lit(None, pl.Float64)

    def is_exact(self) -> pl.Expr:
        """Whether a row states its unmet demand, and that it did not sell out."""
        did_not_sell_out = self.column("sold_out").cast(float) == 0
        return (did_not_sell_out & self.column("unmet").is_not_null()).fill_null(False)

    def between(self, first: int, last: int) -> "SalesHistory":
        """The part from period `first` to `last`, which may have no rows. It copies nothing."""

        def part(table: pl.DataFrame) -> pl.DataFrame:
            periods = table["period"]
            return table[bisect_left(periods, first) : bisect_right(periods, last)]

        lines = None if self.lines is None else part(self.lines)
        return replace(self, rows=part(self.rows), lines=lines)

    def with_rows(self, rows: pl.DataFrame) -> "SalesHistory":
        """Only these rows, of some series. Its facts still end where those of the whole do."""
        return replace(self, rows=rows, lines=None, ends_with=self._end_of_facts)

    def since(self, period: int) -> "SalesHistory":
        """The sales from `period` on, without the plans."""
        no_plans = pl.exclude("price", "full_price", "cost", "promotion", "exposure", "^x_.*$")
        recent = self.between(period, self.last)
        return replace(recent, rows=recent.rows.select(no_plans))

    def reports(self) -> Iterator[tuple[int, list[PeriodReport]]]:
        """Every period from the first to the last, with a report per sale point that has rows.

        They are made a few periods at a time, since they take more memory than the rows.
        """
        start = 0
        first = self.first
        while start < self.rows.height:
            last = self.rows["period"][min(start + _ROWS_AT_ONCE, self.rows.height) - 1]
            part = self.between(first, last)
            by_period = {
                period: list(reports)
                for period, reports in groupby(part._all_reports(), attrgetter("period"))
            }
            yield from ((period, by_period.get(period, [])) for period in range(first, last + 1))
            start += part.rows.height
            first = last + 1

    def _all_reports(self) -> Iterator[PeriodReport]:
        figures = ["quantity", "unmet", "delivered", "returned", "stock"]
        # The columns are in the order of `TotalRow`.
        totals = self.rows.select(
            *(self.column(name).cast(float).alias(name) for name in figures),
            sold_out=pl.when(self.is_exact())
            .then(EXACT)
            .otherwise(self.column("sold_out").cast(float)),
            unrecorded=pl.col("quantity").is_null().cast(float),
        )
        matrix = totals.to_numpy().T
        skus = _shared_strings(self.rows["sku"])
        groups = self.rows.group_by("period", "sale_point", maintain_order=True).len()
        lines = self._till_lines()
        for (period, name, _), span in zip(groups.iter_rows(), spans(groups["len"]), strict=True):
            report = PeriodReport(name, period, skus[span], matrix[:, span])
            if (period, name) in self.partial:
                report = replace(report, status="silent")
            if len(lines.column):
                own = lines[np.arange(*np.searchsorted(lines.column, [span.start, span.stop]))]
                report = replace(report, lines=replace(own, column=own.column - span.start))
            yield report

    def _till_lines(self) -> TillLines:
        """All of them, with the number of its row in place of each one's column."""
        if self.lines is None:
            return NO_LINES
        keys = ["period", *SERIES]
        numbered = self.rows.select(keys).with_row_index()
        lines = self.lines.join(numbered, on=keys, maintain_order="left")
        row = lines["index"].cast(pl.Int64).to_numpy()
        return TillLines(row, lines["second"].to_numpy(), lines["quantity"].to_numpy())


def rows_with_facts(rows: pl.DataFrame) -> pl.LazyFrame:
    """Those with a quantity or a return. The others hold only plans, or what is on its way."""
    facts = [name for name in ("quantity", "returned") if name in rows]
    return rows.lazy().filter(pl.any_horizontal(pl.col(facts).is_not_null()))


def _shared_strings(names: pl.Series) -> Skus:
    """As an array in which equal names are one object."""
    distinct = names.unique().cast(pl.String)
    codes = names.cast(pl.Enum(distinct)).to_physical()
    return np.array(list(map(sys.intern, distinct)), object)[codes.to_numpy()]


def _added_up(rows: pl.DataFrame) -> pl.DataFrame:
    def combined(name: str) -> pl.Expr:
        column = pl.col(name)
        if name in ("quantity", "unmet", "delivered", "returned"):
            return pl.when(column.count() > 0).then(column.sum().round(DECIMALS))
        if name == "price" or name.startswith("x_"):
            return column.mean().round(DECIMALS)
        if name in ("promotion", "exposure"):  # any day's offer counts for the period
            return column.filter(column != "none").max()
        if name == "stock":  # an earlier day's is not that at the period's end
            return column.filter(pl.col("date") == pl.col("date").max()).drop_nulls().last()
        return column.max()

    keys = ["period", *SERIES]
    others = [name for name in rows.columns if name not in (*keys, "date")]
    columns = [combined(name).alias(name) for name in others]
    blocks = (
        block.with_columns(place=_place_in_order(block))
        .sort("place", maintain_order=True)
        .group_by("place", maintain_order=True)
        .agg(pl.col(keys).first(), *columns)
        for block in blocks_by(rows, "period")
    )
    return pl.concat(block.drop("place") for block in blocks)


def _place_in_order(rows: pl.DataFrame) -> pl.Expr:
    """One number that sorts as period, sale point and SKU do, and ten times as fast."""
    place = pl.col("period") - pl.min("period")
    for key in SERIES:
        names = rows[key].unique().cast(pl.String).sort()
        place = place * len(names) + pl.col(key).cast(pl.Enum(names)).to_physical()
    return place
