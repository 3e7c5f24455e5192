"""Adds up a history file by period, sale point and SKU."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from shelfcast.arrays import spans
from shelfcast.contracts.periods import SECONDS_PER_DAY, Calendar
from shelfcast.engine.observations.observation import DECIMALS, EXACT
from shelfcast.errors import ShelfcastError
from shelfcast.history.period_report import PeriodReport
from shelfcast.history.till_lines import NO_LINES, TillLines

SERIES = ["sale_point", "sku"]


@dataclass(frozen=True)
class SalesHistory:
    """A user's past sales, added up into the periods of a calendar.

    Backtests, imports and studies all start from one. `rows` has one row per period, sale point
    and SKU, sorted in that order. `period` is the period's number, and the other columns are those
    of the file, so most of them may be absent.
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
        period = pl.col("date").replace_strict(periods, return_dtype=pl.Int64)
        rows = rows.with_columns(period=period)
        if "second" not in rows:
            return cls(_added_up(rows), calendar)
        into_period = {day: (day - calendar.start(own)).days for day, own in periods.items()}
        days = pl.col("date").replace_strict(into_period, return_dtype=pl.Int64)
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
        facts = [name for name in ("quantity", "returned") if name in self.rows]
        known = self.rows.filter(pl.any_horizontal(pl.col(facts).is_not_null()))
        if known.is_empty():
            raise ShelfcastError("no row has a quantity, so there is nothing to learn from.")
        return max(known["period"][-1], self.ends_with or 0)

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

    def since(self, period: int) -> "SalesHistory":
        """The sales from `period` on, without the plans."""
        no_plans = pl.exclude("price", "full_price", "cost", "promotion", "exposure", "^x_.*$")
        is_kept = pl.col("period") >= period
        lines = None if self.lines is None else self.lines.filter(is_kept)
        return replace(self, rows=self.rows.filter(is_kept).select(no_plans), lines=lines)

    def reports(self) -> Iterator[tuple[int, list[PeriodReport]]]:
        """Every period from the first to the last, with a report per sale point that has rows."""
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
        skus = self.rows["sku"].to_numpy()
        groups = self.rows.group_by("period", "sale_point", maintain_order=True).len()
        lines = self._till_lines()
        current = self.first
        reports: list[PeriodReport] = []
        for (period, name, _), span in zip(groups.iter_rows(), spans(groups["len"]), strict=True):
            while current < period:
                yield current, reports
                current += 1
                reports = []
            report = PeriodReport(name, period, skus[span], matrix[:, span])
            if (period, name) in self.partial:
                report = replace(report, status="silent")
            if len(lines.column):
                own = lines[np.arange(*np.searchsorted(lines.column, [span.start, span.stop]))]
                report = replace(report, lines=replace(own, column=own.column - span.start))
            reports.append(report)
        yield current, reports

    def _till_lines(self) -> TillLines:
        """All of them, with the number of its row in place of each one's column."""
        if self.lines is None:
            return NO_LINES
        keys = ["period", *SERIES]
        numbered = self.rows.select(keys).with_row_index()
        lines = self.lines.join(numbered, on=keys, maintain_order="left")
        row = lines["index"].cast(pl.Int64).to_numpy()
        return TillLines(row, lines["second"].to_numpy(), lines["quantity"].to_numpy())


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
    return rows.group_by(keys).agg(combined(name).alias(name) for name in others).sort(keys)
