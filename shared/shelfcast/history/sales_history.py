"""A history file, added up by period, sale point and SKU."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import polars as pl

from shelfcast.arrays import spans
from shelfcast.contracts.periods import WEEKDAYS, Calendar
from shelfcast.engine.observations.observation import DECIMALS
from shelfcast.errors import ShelfcastError
from shelfcast.history.period_inference import infer_period
from shelfcast.history.period_report import PeriodReport
from shelfcast.settings import Settings

SERIES = ["sale_point", "sku"]


@dataclass(frozen=True)
class SalesHistory:
    """`rows` has one row per period, sale point and SKU, in that order."""

    rows: pl.DataFrame
    calendar: Calendar

    @classmethod
    def of(cls, rows: pl.DataFrame, calendar: Calendar) -> Self:
        """From a file's rows, as `read_history` gives them."""
        periods = {day: calendar.period(day) for day in rows["date"].unique()}
        period = pl.col("date").replace_strict(periods, return_dtype=pl.Int64)
        return cls(_added_up(rows.with_columns(period=period)), calendar)

    @property
    def first(self) -> int:
        return self.rows["period"][0]

    @property
    def last(self) -> int:
        return self.rows["period"][-1]

    @property
    def last_with_facts(self) -> int:
        """Rows after this period hold nothing but plans."""
        facts = [name for name in ("quantity", "returned") if name in self.rows]
        known = self.rows.filter(pl.any_horizontal(pl.col(facts).is_not_null()))
        if known.is_empty():
            raise ShelfcastError("no row has a quantity, so there is nothing to learn from.")
        return known["period"][-1]

    def sales(self) -> pl.Expr:
        """The quantity, or with no till, what was delivered and did not come back."""
        if "delivered" not in self.rows or "returned" not in self.rows:
            return pl.col("quantity")
        net = pl.col("delivered") - pl.col("returned")
        return pl.coalesce("quantity", pl.when(net >= 0).then(net))

    def since(self, period: int) -> "SalesHistory":
        """The sales from `period` on, without the plans."""
        plans = pl.exclude("price", "promotion", "exposure", "^x_.*$")
        return SalesHistory(
            self.rows.filter(pl.col("period") >= period).select(plans), self.calendar
        )

    def reports(self) -> Iterator[tuple[int, list[PeriodReport]]]:
        """Every period from the first to the last, with the reports of those that have rows."""
        stated = ["quantity", "unmet", "delivered", "returned", "stock", "sold_out"]
        totals = self.rows.select(
            *(
                (pl.col(name) if name in self.rows else pl.lit(None)).cast(float).alias(name)
                for name in stated
            ),
            unrecorded=pl.col("quantity").is_null().cast(float),
        )
        matrix, skus = totals.to_numpy().T, self.rows["sku"].to_numpy()
        groups = self.rows.group_by("period", "sale_point", maintain_order=True).len()
        current, reports = self.first, list[PeriodReport]()
        for (period, name, _), piece in zip(groups.iter_rows(), spans(groups["len"]), strict=True):
            while current < period:
                yield current, reports
                current, reports = current + 1, []
            reports.append(PeriodReport(name, period, skus[piece], matrix[:, piece]))
        yield current, reports


def settings_for(rows: pl.DataFrame, settings: Settings, infer: bool = False) -> Settings:
    """The settings, with what they leave open about periods read from the file's dates. That
    includes the kind of period only with `infer`."""
    days = rows["date"].unique().sort().to_list()
    if infer and "period" not in settings.model_fields_set:
        settings = settings.changed(period=infer_period(days))
    weekdays = {day.weekday() for day in days}
    if settings.period == "week" and len(weekdays) == 1:
        if "week_start" not in settings.model_fields_set:
            return settings.changed(week_start=WEEKDAYS[weekdays.pop()])
    elif settings.period == "campaign" and not settings.campaign_starts:
        return settings.changed(campaign_starts=days)
    return settings


def _added_up(rows: pl.DataFrame) -> pl.DataFrame:
    def combined(name: str) -> pl.Expr:
        column = pl.col(name)
        if name in ("quantity", "unmet", "delivered", "returned"):
            return pl.when(column.count() > 0).then(column.sum().round(DECIMALS))
        if name == "price" or name.startswith("x_"):
            return column.mean().round(DECIMALS)
        if name in ("promotion", "exposure"):  # any day's offer counts for the period
            return column.filter(column != "none").max()
        return column.max()

    keys = ["period", *SERIES]
    others = [name for name in rows.columns if name not in (*keys, "date")]
    return rows.group_by(keys).agg(combined(name).alias(name) for name in others).sort(keys)
