"""The model `dlm`, which adds each series' filtered residual to its family's regression."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from shelfcast.arrays import Floats, Ints
from shelfcast.contracts.events import NONE
from shelfcast.contracts.periods import WEEKDAYS
from shelfcast.forecasting import label_averages
from shelfcast.forecasting.distribution import SCORES, expectation, possible_demand
from shelfcast.forecasting.dlm import family_regression
from shelfcast.forecasting.dlm.family_regression import MEASURED, FamilyFit, json_number, measures
from shelfcast.forecasting.dlm.local_level import DRIFT, NOISE, LocalLevel
from shelfcast.forecasting.dlm.regression_terms import RegressionTerms
from shelfcast.forecasting.history_table import HistoryTable, latest
from shelfcast.forecasting.member import Member, first_guess, widening
from shelfcast.forecasting.protocol import LABELLED, Forecast, History, Outcome, Plan, Reasons

PLACES = 4  # kinds of promotion, or of exposure, that a series remembers at once
DISCOUNT = 0.97  # of past errors, in the width of the intervals
FIRST_SPREAD = 0.4  # the standard deviation of ln demand, until errors have been seen
MOST_ROWS = 100_000
RESIDUALS_SHOWN = 200

_MASS, _LOG_DEMAND, _FIRST_MEASURE = range(3)  # rows of `DlmState.filtered`
_FIRST_FILTERED = 3  # the row of the state at which `DlmState.filtered` begins


class DlmState(NamedTuple):
    """Named views of the state: the DLM's filter, applied to ln demand and each regressor apart.

    The filter is linear, so m = filtered ln demand - coefficients x filtered regressors for any
    coefficients. A new fit thus finds the level that it would have had all along.
    """

    variance: Floats  # C
    error_count: Floats  # discounted
    squared_errors: Floats  # discounted sum of e^2 / Q
    filtered: Floats  # rows: 1 (the mass), ln demand, each measure, whether each measure was known
    label_blocks: Floats  # a block of `label_averages` for each of LABELLED


class Dlm(Member):
    """ln(1 + demand) = the family's regression + m, where m follows the series' residuals.

    This is the method of Boada (2017). A refit finds each family's regression, and every period
    moves each series' m. Before the first refit, m alone forecasts. Intervals are symmetric in
    logarithms. Their variance is Q times the running mean of e^2 / Q; `LocalLevel` defines both.
    """

    name = "dlm"

    def start(self, count: int) -> Floats:
        state = np.zeros((self._first_label_row + 2 * PLACES * len(LABELLED), count))
        state[0] = 1  # the variance C
        return state

    def forecast(self, state: Floats, plan: Plan) -> Forecast:
        now = self._unpack(state)
        terms = self._terms(plan)
        centre = self._level(now, terms) + sum(terms.effects(_periods(plan)).values())
        centre = np.clip(centre, 0, 30)
        # Two imagined errors of FIRST_SPREAD start the scale.
        imagined_squares = 2 * FIRST_SPREAD**2 / (1 + DRIFT + NOISE)
        scale = (now.squared_errors + imagined_squares) / (now.error_count + 2)
        spread = np.sqrt(scale * (now.variance + DRIFT + NOISE))
        spread = np.minimum(spread * widening(plan.ahead, self.calendar), 2)
        quantiles = np.maximum(np.expm1(centre + SCORES[:, None] * spread), 0)
        # The lognormal's correction, less that of the imagined errors before any are seen.
        correction = spread**2 / 2 * now.error_count / (now.error_count + 2) * (centre > 0)
        mean = np.expm1(centre + correction)
        return Forecast(mean, quantiles, fell_back=np.zeros(len(plan), bool), notes=centre[None])

    def learn(self, state: Floats, plan: Plan, outcome: Outcome, forecast: Forecast) -> Floats:
        now = self._unpack(state)
        possible = np.log1p(np.maximum(possible_demand(forecast.quantiles, outcome), 0))
        target = expectation(possible)
        seen = ~np.isnan(target)
        columns = np.array(list(measures(self.calendar, plan, _periods(plan)).values()))
        known = np.isfinite(columns)
        before = LocalLevel(now.filtered, now.variance)
        after = before.learn(np.vstack([seen, target, np.where(known, columns, 0), known]), seen)
        centre = forecast.notes[0]
        square = expectation((possible - centre) ** 2) / before.forecast_variance
        scored = seen & (now.filtered[_MASS] > 0)
        return np.vstack(
            [
                after.variance,
                np.where(scored, DISCOUNT * now.error_count + 1, now.error_count),
                np.where(scored, DISCOUNT * now.squared_errors + square, now.squared_errors),
                after.mean,
                *(
                    label_averages.blend(block, plan.labels(kind), before.gain(seen))
                    for kind, block in zip(LABELLED, now.label_blocks, strict=True)
                ),
            ]
        )

    def explain(self, state: Floats, plan: Plan) -> Reasons:
        effects = self._terms(plan).effects(_periods(plan))

        def factor(*names: str) -> Floats:
            present = (effects[name] for name in names if name in effects)
            return np.exp(sum(present, np.zeros(len(plan))))

        season = factor(*WEEKDAYS)
        price = factor("real_price", "offer_ratio")
        promotion = factor(*LABELLED, "other_size")
        drivers = factor("representatives")
        level = self.forecast(state, plan).mean / (season * price * promotion * drivers)
        return Reasons(level, season, price, promotion, drivers, {self.name: np.ones(len(plan))})

    def unknowns(self, plan: Plan) -> list[str]:
        terms = self._terms(plan)
        found = set()
        for code in np.unique(plan.family.codes):
            fit = terms.fit_of(plan.family.names[code])
            chosen = plan.family.codes == code
            for kind in LABELLED:
                known = {NONE, *fit["indices"].get(kind, ())}
                new = set(plan.labels(kind)[chosen].tolist()) - known
                found |= {f"{kind.replace('_', ' ')} '{label}' is new" for label in new}
            given = plan.drivers.get("representatives", np.full(len(plan), np.nan))
            if "representatives" in fit["coefficients"] and np.isnan(given[chosen]).any():
                found.add("driver 'representatives' is missing")
        return sorted(found)

    def refit(self, history: History) -> Self:
        """Each family takes its new regression unless the old one's one-step errors are smaller."""
        if not history.periods:
            return self
        table = HistoryTable.of(latest(history, MOST_ROWS))
        candidates = self._fit_families(table)
        fits = {family: candidate.fit for family, candidate in candidates.items()}
        residuals, errors = type(self)(self.calendar, {"families": fits})._residuals(table)
        _, old_errors = self._residuals(table)

        families = dict(self._fits)
        diagnostics = dict(self.diagnostics.get("families", {}))
        for family, (fit, report, rows) in candidates.items():
            worse = (
                family in families and (errors[rows] ** 2).sum() >= (old_errors[rows] ** 2).sum()
            )
            if np.isfinite(errors[rows]).all() and not worse:
                families[family] = fit
                by_series = rows[np.argsort(table.series[rows], kind="stable")]
                diagnostics[family] = {**report, **_report(residuals[by_series], errors[by_series])}
        if families == self._fits:
            return self
        parameters = {"families": families, "diagnostics": {"families": diagnostics}}
        return type(self)(self.calendar, parameters)

    @property
    def _fits(self) -> Mapping[str, FamilyFit]:
        return self.parameters.get("families", {})

    @property
    def _measured(self) -> tuple[str, ...]:
        """The names of `measures`, in their order."""
        return (*MEASURED, *WEEKDAYS[1 : self.calendar.slots])

    @property
    def _first_label_row(self) -> int:
        return _FIRST_FILTERED + _FIRST_MEASURE + 2 * len(self._measured)

    def _unpack(self, state: Floats) -> DlmState:
        end = self._first_label_row
        return DlmState(
            variance=state[0],
            error_count=state[1],
            squared_errors=state[2],
            filtered=state[_FIRST_FILTERED:end],
            label_blocks=state[end:].reshape(len(LABELLED), 2 * PLACES, state.shape[1]),
        )

    def _terms(self, plan: Plan) -> RegressionTerms:
        return RegressionTerms(self.calendar, self._fits, plan)

    def _level(self, now: DlmState, terms: RegressionTerms) -> Floats:
        """The item's level plus m. An item that is new to the fit takes its own sales' level."""
        residual = now.filtered[_LOG_DEMAND].copy()
        totals, known_shares = np.split(now.filtered[_FIRST_MEASURE:], 2)
        for name, total, known in zip(self._measured, totals, known_shares, strict=True):
            centred = total - known * terms.centre(name)
            residual -= terms.coefficient(name) * centred
        for kind, block in zip(LABELLED, now.label_blocks, strict=True):
            filtered_index = label_averages.total(block, terms.index_numbers(kind))
            residual -= terms.coefficient(kind) * filtered_index

        mass = now.filtered[_MASS]
        own = np.expm1(np.clip(residual / np.where(mass > 0, mass, np.nan), -30, 30))
        guess = np.log1p(first_guess(own, terms.plan, terms.family_mean()))
        item = terms.item_level()
        guessed = np.isnan(item) | ((mass == 0) & ~np.isnan(terms.plan.expected_mean))
        return np.where(guessed, guess, residual + (1 - mass) * item)

    def _fit_families(self, table: HistoryTable) -> dict[str, "_Candidate"]:
        """A new regression for each family that has enough rows, and whose fit does not fail."""
        columns = measures(self.calendar, table.plan, table.period)
        candidates = {}
        for code, family in enumerate(table.plan.family.names):
            rows = np.flatnonzero((table.plan.family.codes == code) & table.informative)
            if len(rows) < family_regression.FEWEST_ROWS:
                continue
            try:
                fit, report = family_regression.fit(table, columns, rows)
            except (np.linalg.LinAlgError, ValueError):
                continue
            candidates[family] = _Candidate(fit, report, rows)
        return candidates

    def _residuals(self, table: HistoryTable) -> tuple[Floats, Floats]:
        """Each row's residual from the regression alone, and its one-step error with the DLM."""
        terms = self._terms(table.plan)
        fitted = np.nan_to_num(terms.item_level()) + sum(terms.effects(table.period).values())
        residuals = np.log1p(np.maximum(table.demand, 0)) - fitted
        errors = np.empty_like(residuals)
        informative = table.informative
        mean = np.zeros(table.series.max() + 1)
        variance = np.ones(table.series.max() + 1)
        for rows in table.period_rows:
            series = table.series[rows]
            error = residuals[rows] - mean[series]
            # A sell-out below the forecast does not show that the forecast was too high.
            errors[rows] = np.where(table.sold_out[rows], np.maximum(error, 0), error)
            level = LocalLevel(mean[series], variance[series])
            level = level.learn(level.mean + errors[rows], informative[rows])
            mean[series] = level.mean
            variance[series] = level.variance
        return residuals, errors


class _Candidate(NamedTuple):
    """A family's new regression, before it has been compared with the old one."""

    fit: FamilyFit
    report: Mapping[str, Any]
    rows: Ints  # of the history table


def _periods(plan: Plan) -> Ints:
    return np.full(len(plan), plan.period)


def _report(before: Floats, after: Floats) -> Mapping[str, Any]:
    """Durbin-Watson and a sample of the residuals, before and after the DLM.

    The residuals come in order of series and then period.
    """
    from statsmodels.stats.stattools import durbin_watson

    stride = math.ceil(len(before) / RESIDUALS_SHOWN)
    with np.errstate(all="ignore"):
        return {
            "durbin_watson": json_number(durbin_watson(before)),
            "durbin_watson_after": json_number(durbin_watson(after)),
            "residuals_before": before[::stride].round(3).tolist(),
            "residuals_after": after[::stride].round(3).tolist(),
        }
