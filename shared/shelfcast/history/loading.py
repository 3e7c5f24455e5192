"""Takes a history from a file or a frame to periods, with all that there is to tell the user."""

from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from shelfcast.files import Spelling
from shelfcast.files.formats.frames import Frame
from shelfcast.files.history import read_compact_history
from shelfcast.history.checks import coverage
from shelfcast.history.checks.coverage import PartialPeriod, TradingDays
from shelfcast.history.checks.findings import Finding, in_brief
from shelfcast.history.checks.series import series_findings
from shelfcast.history.checks.slips import mend_slips
from shelfcast.history.period_inference import (
    distinct_days,
    infer_period,
    period_mismatches,
    settings_for,
    settings_for_campaigns,
    stated_campaigns,
)
from shelfcast.history.sales_history import SalesHistory
from shelfcast.settings import Settings


@dataclass(frozen=True)
class LoadedHistory:
    """What every command that takes a history file starts from."""

    history: SalesHistory
    settings: Settings  # with whatever the dates say about periods
    rows: pl.DataFrame  # before they were added up
    notes: list[str]  # on how the file was read
    findings: list[Finding]
    partial: list[PartialPeriod]

    @property
    def notes_in_brief(self) -> list[str]:
        return [*self.notes, *in_brief(self.findings)]

    @property
    def units(self) -> float:
        """All that was sold, also in the periods that the file covers only in part."""
        sales = replace(self.history, partial=frozenset()).sales()
        return self.history.rows.select(sales.sum()).item()

    def scaled_up(self) -> SalesHistory:
        """The history, with an estimate of the whole period where a sale point has only parts."""
        shares = [each[:3] for each in self.partial if each.is_learned]
        if not shares:
            return self.history
        parts = pl.DataFrame(shares, ["sale_point", "period", "share"], orient="row")
        parts = parts.cast({"sale_point": self.history.rows.schema["sale_point"]})
        rows = self.history.rows.join(
            parts, ["sale_point", "period"], "left", maintain_order="left"
        )
        quantity = pl.col("quantity")
        whole = quantity / pl.col("share").fill_null(1)
        whole = pl.when(quantity == quantity.round()).then(whole.round()).otherwise(whole)
        return replace(
            self.history, rows=rows.with_columns(quantity=whole).drop("share"), lines=None
        )


def load_history(
    source: Path | Frame,
    spelling: Spelling,
    settings: Settings,
    *,
    infers_period: bool = False,
    calendar_is_fixed: bool = False,
) -> LoadedHistory:
    """The dates settle what the settings leave open about periods, unless the calendar is fixed."""
    table = read_compact_history(source, spelling, stated_campaigns(settings))
    rows, findings = (table.rows, []) if spelling.as_written else mend_slips(table)
    if table.campaigns:
        name = str(source) if isinstance(source, Path) else "the frame"
        settings = settings_for_campaigns(name, table.campaigns, settings, calendar_is_fixed)
    elif not calendar_is_fixed:
        settings = settings_for(rows, settings, infers_period)
    calendar = settings.calendar
    history = SalesHistory.of(rows, calendar)

    trading = TradingDays.of(rows)
    by_day = infer_period(distinct_days(rows)) == "day"
    is_added_up = by_day and calendar.kind in ("week", "month") and rows["date"].n_unique() > 1
    partial = coverage.partial_periods(trading, calendar) if is_added_up else []
    unlearned = frozenset((each.period, each.sale_point) for each in partial if not each.is_learned)
    history = replace(history, partial=unlearned, numbers_campaigns=bool(table.campaigns))
    stated = table.rows["date"].filter(table.rows["quantity"].is_not_null()).unique()
    if kept := stated.filter(stated.is_in(rows["date"].unique().implode())).to_list():
        history = replace(history, ends_with=calendar.period(max(kept)))

    findings += coverage.partial_period_findings(partial, calendar)
    findings += coverage.gap_findings(trading, by_day)
    findings += series_findings(history)
    notes = [*table.notes, *period_mismatches(rows, settings)]
    return LoadedHistory(history, settings, rows, notes, findings, partial)
