"""Fits the families' regressions anew, and judges them by replaying the DLM over the history."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from shelfcast.arrays import Floats
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.dlm import filters, residuals
from shelfcast.forecasting.dlm.error_sizes import DISTANCES, FEWEST_ERRORS, ErrorSizes, PastErrors
from shelfcast.forecasting.dlm.family_fits import FamilyFits
from shelfcast.forecasting.dlm.family_regression import fit_families, json_number
from shelfcast.forecasting.dlm.local_level import DlmForm
from shelfcast.forecasting.dlm.model_state import PLACES
from shelfcast.forecasting.history_table import HistoryTable, latest
from shelfcast.forecasting.price_index import with_gaps_filled
from shelfcast.forecasting.protocol import History

MOST_ROWS = 100_000
SETTLED_MASS = 0.8  # from here on, errors no longer show where a series' level started


class ReplayedHistory:
    """The latest history, with the block that each row's series had before the row's period."""

    def __init__(
        self, table: HistoryTable, calendar: Calendar, blocks: Floats, log_sold: Floats
    ) -> None:
        self._table = table
        self._calendar = calendar
        self._blocks = blocks
        self._log_sold = log_sold

    def errors(self, fits: FamilyFits) -> tuple[PastErrors, PastErrors]:
        """Each row's error by the regression alone, and one period ahead with the DLM."""
        table = self._table
        alone, with_dlm = fits.log_means(self._blocks, self._calendar, table.plan, table.period)
        return self._errors_of(alone), self._errors_of(with_dlm)

    def settled_errors(self, fits: FamilyFits, distance: int) -> PastErrors:
        """Each row's error from `distance` periods before, if its level had settled by then."""
        table = self._table
        span = int(np.ptp(table.period)) + distance + 1
        keys = table.series.astype(np.int64) * span + (table.period - table.period.min())
        order = np.argsort(keys)
        wanted = keys - (distance - 1)
        origin = order[np.searchsorted(keys[order], wanted)]
        blocks = self._blocks.take(origin, axis=1)
        mass = filters.FilterRows.of(blocks, self._calendar).mass
        log_means = fits.log_means(blocks, self._calendar, table.plan, table.period)[1]
        usable = (keys[origin] == wanted) & (mass >= SETTLED_MASS)
        return self._errors_of(np.where(usable, log_means, np.nan))

    def _errors_of(self, log_means: Floats) -> PastErrors:
        return PastErrors(self._log_sold - log_means, log_means, self._table.sold_out)


def refitted(
    parameters: Mapping[str, Any], history: History, calendar: Calendar, form: DlmForm
) -> Mapping[str, Any] | None:
    """The parameters after a refit, or None if they stay as they are.

    Each family takes its new regression unless the old one's one-step errors are no larger over
    the later half of its rows. An old one that was stored without the sizes of its errors always
    gives way.
    """
    periods = latest(history, MOST_ROWS)
    table = with_gaps_filled(HistoryTable.of(periods))
    candidates = dict(fit_families(table, calendar, form))
    if not candidates:
        return None
    log_sold = np.where(table.informative, np.log1p(np.maximum(table.demand, 0)), np.nan)
    log_demand = log_sold.copy()
    for candidate in candidates.values():
        log_demand[candidate.rows] = candidate.log_demand

    state = filters.start(calendar, table.series.max() + 1, PLACES, form)
    blocks = np.empty((len(state), len(log_demand)), np.float32)
    for past, span in zip(periods, table.period_rows, strict=True):
        blocks[:, span] = before = state[:, past.series]
        after = filters.after(before, calendar, past.plan, log_demand[span], form)
        state[:, past.series] = after
    replayed = ReplayedHistory(table, calendar, blocks, log_sold)

    families = dict(parameters.get("families", {}))
    reports = dict(parameters.get("diagnostics", {}).get("families", {}))
    fits = FamilyFits({family: candidate.fit for family, candidate in candidates.items()}, form)
    alone, one_step = replayed.errors(fits)
    errors = _certain_part(one_step)
    old_errors = _certain_part(replayed.errors(FamilyFits(families, form))[1])
    saved = old_errors**2 - errors**2
    better = {
        family: candidate
        for family, candidate in candidates.items()
        if "errors" not in families.get(family, {})
        or saved[candidate.rows[len(candidate.rows) // 2 :]].sum() > 0
    }
    if not better:
        return None

    reach = np.ptp(table.period) + 1
    settled = {d: replayed.settled_errors(fits, d) for d in DISTANCES if d <= reach}
    for family, candidate in better.items():
        rows = candidate.rows
        by_distance = {distance: past.on(rows) for distance, past in settled.items()}
        if len(by_distance[1].errors) < FEWEST_ERRORS:
            by_distance = {1: one_step.on(rows)}
        sizes = ErrorSizes.measured(alone.on(rows), by_distance, form)
        families[family] = {**candidate.fit, "errors": sizes.stored()}
        by_series = rows[np.argsort(table.series[rows], kind="stable")]
        reports[family] = candidate.diagnostics() | _report(
            log_demand[by_series], alone.log_means[by_series], one_step.log_means[by_series]
        )
    return {"families": families, "diagnostics": {"families": reports}}


def _certain_part(past: PastErrors) -> Floats:
    """The errors, less those of sell-outs below the forecast, which do not show it was too high."""
    return np.where(past.sold_out, np.maximum(past.errors, 0), past.errors)


def _report(log_demand: Floats, alone: Floats, with_dlm: Floats) -> dict[str, Any]:
    """What the residuals look like before and after the DLM, from the two forecasts of each row.

    The rows come in order of series and then period, with the sell-outs filled in.
    """
    from statsmodels.stats.stattools import durbin_watson

    before = log_demand - alone
    after = log_demand - with_dlm
    edges = residuals.bin_edges(before, after)
    with np.errstate(all="ignore"):
        report: dict[str, Any] = {
            "durbin_watson": json_number(durbin_watson(before)),
            "durbin_watson_after": json_number(durbin_watson(after)),
            "r2_after": json_number(1 - (after**2).mean() / log_demand.var()),
        }
    for stage, fitted, errors in (("before", alone, before), ("after", with_dlm, after)):
        report[f"residuals_{stage}"] = residuals.sample(errors)
        report[f"fitted_{stage}"] = residuals.sample(fitted)
        report[f"histogram_{stage}"] = residuals.histogram(errors, edges)
        report[f"normal_plot_{stage}"] = residuals.normal_plot(errors)
    return report
