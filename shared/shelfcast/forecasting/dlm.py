"""A regression per family, with a dynamic linear model on its residuals (Boada 2017)."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from shelfcast.arrays import Floats, Ints, Labels
from shelfcast.contracts.events import NONE
from shelfcast.contracts.periods import WEEKDAYS
from shelfcast.forecasting import family_regression, label_averages
from shelfcast.forecasting.distribution import SCORES, expectation, possible_demand
from shelfcast.forecasting.family_regression import MEASURED, Regression, figure, measures
from shelfcast.forecasting.history_table import HistoryTable, latest
from shelfcast.forecasting.local_level import DRIFT, NOISE, LocalLevel
from shelfcast.forecasting.member import Member, first_guess, widening
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.protocol import LABELLED, Forecast, History, Outcome, Plan, Reasons

PLACES = 4  # kinds of promotion, or of exposure, that a series remembers at once
DISCOUNT = 0.97  # of past errors, in the width of the intervals
FIRST_SPREAD = 0.4
MOST_ROWS = 100_000
RESIDUALS_SHOWN = 200
_UNFITTED: Regression = {"coefficients": {}, "centres": {}, "indices": {}, "mean": 0.0}


class State(NamedTuple):
    """The DLM's filter, applied to ln demand and to each regressor apart.

    The filter is linear, so m = filtered ln demand - coefficients x filtered regressors for any
    coefficients. A new fit thus finds the level that it would have had all along.
    """

    variance: Floats  # C
    errors: Floats  # discounted count
    squares: Floats  # discounted sum of e^2 / Q
    filtered: Floats  # rows: 1, ln demand, each measure, then whether each measure was known
    tallies: Floats  # one for each of LABELLED


class Dlm(Member):
    """ln(1 + demand) = the family's regression + m, where m follows the series' residuals.

    Intervals are symmetric in logarithms. Their variance is Q times the running mean of e^2 / Q.
    """

    name = "dlm"

    def start(self, count: int) -> Floats:
        rows = 4 + 2 * len(self._measured) + 2 * PLACES * len(LABELLED)
        return np.vstack([np.ones(count), np.zeros((rows, count))])

    def forecast(self, state: Floats, plan: Plan) -> Forecast:
        now = self._unpack(state)
        centre = self._level(now, plan) + sum(self._terms(plan, _periods(plan)).values())
        centre = np.clip(centre, 0, 30)
        scale = (now.squares + 2 * FIRST_SPREAD**2 / (1 + DRIFT + NOISE)) / (now.errors + 2)
        spread = np.sqrt(scale * (now.variance + DRIFT + NOISE))
        spread = np.minimum(spread * widening(plan.ahead, self.calendar), 2)
        quantiles = np.maximum(np.expm1(centre + SCORES[:, None] * spread), 0)
        # The lognormal's correction, less that of the imagined errors before any are seen.
        correction = spread**2 / 2 * now.errors / (now.errors + 2) * (centre > 0)
        return Forecast(
            np.expm1(centre + correction), quantiles, np.zeros(len(plan), bool), centre[None]
        )

    def learn(self, state: Floats, plan: Plan, outcome: Outcome, forecast: Forecast) -> Floats:
        now = self._unpack(state)
        possible = np.log1p(np.maximum(possible_demand(forecast.quantiles, outcome), 0))
        target = expectation(possible)
        seen = ~np.isnan(target)
        columns = np.array(list(measures(self.calendar, plan, _periods(plan)).values()))
        known = np.isfinite(columns)
        before = LocalLevel(now.filtered, now.variance)
        after = before.learn(np.vstack([seen, target, np.where(known, columns, 0), known]), seen)
        square = expectation((possible - forecast.notes[0]) ** 2) / before.forecast_variance
        scored = seen & (now.filtered[0] > 0)
        return np.vstack(
            [
                after.variance,
                np.where(scored, DISCOUNT * now.errors + 1, now.errors),
                np.where(scored, DISCOUNT * now.squares + square, now.squares),
                after.mean,
                *(
                    label_averages.blend(block, plan.labels(name), before.gain(seen))
                    for name, block in zip(LABELLED, now.tallies, strict=True)
                ),
            ]
        )

    def explain(self, state: Floats, plan: Plan) -> Reasons:
        terms = self._terms(plan, _periods(plan))
        season, price, promotion, drivers = (
            np.exp(sum((terms[name] for name in names if name in terms), np.zeros(len(plan))))
            for names in (
                WEEKDAYS,
                ("real_price", "offer_ratio"),
                (*LABELLED, "other_size"),
                ("representatives",),
            )
        )
        level = self.forecast(state, plan).mean / (season * price * promotion * drivers)
        return Reasons(level, season, price, promotion, drivers, {self.name: np.ones(len(plan))})

    def unknowns(self, plan: Plan) -> list[str]:
        found = set()
        for code in np.unique(plan.family.codes):
            fit, chosen = self._regression(plan.family.names[code]), plan.family.codes == code
            for kind in LABELLED:
                known = {NONE, *fit["indices"].get(kind, ())}
                levels = set(plan.labels(kind)[chosen].tolist()) - known
                found |= {f"{kind.replace('_', ' ')} '{level}' is new" for level in levels}
            given = plan.drivers.get("representatives", np.full(len(plan), np.nan))
            if "representatives" in fit["coefficients"] and np.isnan(given[chosen]).any():
                found.add("driver 'representatives' is missing")
        return sorted(found)

    def refit(self, history: History) -> Self:
        """Each family takes its new regression unless the old one's one-step errors are smaller."""
        if not history.lessons:
            return self
        table = HistoryTable.of(latest(history, MOST_ROWS))
        columns = measures(self.calendar, table.plan, table.period)
        fits, reports, rows_of = {}, {}, {}
        for code, family in enumerate(table.plan.family.names):
            rows = np.flatnonzero((table.plan.family.codes == code) & table.taught)
            if len(rows) >= family_regression.FEWEST_ROWS:
                try:
                    fits[family], reports[family] = family_regression.fit(table, columns, rows)
                except (np.linalg.LinAlgError, ValueError):
                    continue
                rows_of[family] = rows

        before, after = type(self)(self.calendar, {"families": fits})._residuals(table)
        old = self._residuals(table)[1]
        families = dict(self.parameters.get("families", {}))
        diagnostics = dict(self.diagnostics.get("families", {}))
        for family, rows in rows_of.items():
            worse = family in families and (after[rows] ** 2).sum() >= (old[rows] ** 2).sum()
            if np.isfinite(after[rows]).all() and not worse:
                families[family] = fits[family]
                rows = rows[np.argsort(table.series[rows], kind="stable")]
                diagnostics[family] = {**reports[family], **_report(before[rows], after[rows])}
        if families == self.parameters.get("families", {}):
            return self
        parameters = {"families": families, "diagnostics": {"families": diagnostics}}
        return type(self)(self.calendar, parameters)

    @property
    def _measured(self) -> tuple[str, ...]:
        return (*MEASURED, *WEEKDAYS[1 : self.calendar.slots])

    def _unpack(self, state: Floats) -> State:
        end = 5 + 2 * len(self._measured)
        tallies = state[end:].reshape(len(LABELLED), 2 * PLACES, state.shape[1])
        return State(state[0], state[1], state[2], state[3:end], tallies)

    def _regression(self, family: str) -> Regression:
        return self.parameters.get("families", {}).get(family, _UNFITTED)

    def _each(self, plan: Plan, pick: Callable[[Regression], float]) -> Floats:
        return plan.family.map(lambda family: pick(self._regression(family)))

    def _lookup(self, plan: Plan, section: str, name: str) -> Floats:
        return self._each(plan, lambda fit: fit[section].get(name, 0.0))

    def _by_label(
        self, plan: Plan, labels: Labels, pick: Callable[[Regression], Mapping[str, float]]
    ) -> Floats:
        """Each series' entry in a table of its family's, or NaN. One look-up per distinct pair."""
        size = len(labels.names)
        pairs = plan.family.codes.astype(np.int64) * size + labels.codes
        distinct, inverse = np.unique(pairs, return_inverse=True)
        tables = [pick(self._regression(family)) for family in plan.family.names]
        entries = [tables[p // size].get(labels.names[p % size], np.nan) for p in distinct.tolist()]
        return np.array(entries)[inverse]

    def _index(self, plan: Plan, kind: str) -> Floats:
        labels = plan.sku if kind == "item" else plan.labels(kind)
        return self._by_label(plan, labels, lambda fit: fit["indices"].get(kind, {}))

    def _centre(self, plan: Plan, name: str) -> Floats:
        centre = self._lookup(plan, "centres", name)
        if name != "real_price":
            return centre
        own = self._by_label(plan, plan.sku, lambda fit: fit.get("base_prices", {}))
        return or_else(own, centre)

    def _terms(self, plan: Plan, period: Ints) -> dict[str, Floats]:
        """Coefficient x regressor, for all but the constant and the item."""
        regressors = {kind: np.nan_to_num(self._index(plan, kind)) for kind in LABELLED}
        for name, column in measures(self.calendar, plan, period).items():
            centred = column - self._centre(plan, name)
            regressors[name] = np.where(np.isfinite(centred), centred, 0)
        return {n: self._lookup(plan, "coefficients", n) * x for n, x in regressors.items()}

    def _item_level(self, plan: Plan) -> Floats:
        """The constant plus the item's term, or NaN for an item that the fit did not see."""
        item = self._index(plan, "item")
        slope, constant = (self._lookup(plan, "coefficients", n) for n in ("item", "constant"))
        return constant + slope * item

    def _level(self, now: State, plan: Plan) -> Floats:
        """The item's level plus m. An item that is new to the fit takes its own sales' level."""
        mass, residual = now.filtered[0], now.filtered[1].copy()
        for name, total, known in zip(self._measured, *np.split(now.filtered[2:], 2), strict=True):
            centred = total - known * self._centre(plan, name)
            residual -= self._lookup(plan, "coefficients", name) * centred
        fits = [self._regression(family) for family in plan.family.names]
        for kind, block in zip(LABELLED, now.tallies, strict=True):
            indices = [fit["indices"].get(kind, {}) for fit in fits]
            numbers = {
                level: np.array([index.get(level, 0.0) for index in indices])[plan.family.codes]
                for level in sorted({level for index in indices for level in index})
            }
            residual -= self._lookup(plan, "coefficients", kind) * label_averages.total(
                block, numbers
            )

        own = np.expm1(np.clip(residual / np.where(mass > 0, mass, np.nan), -30, 30))
        guess = np.log1p(first_guess(own, plan, self._each(plan, lambda fit: fit["mean"])))
        item = self._item_level(plan)
        guessed = np.isnan(item) | ((mass == 0) & ~np.isnan(plan.expected_mean))
        return np.where(guessed, guess, residual + (1 - mass) * item)

    def _residuals(self, table: HistoryTable) -> tuple[Floats, Floats]:
        """Each row's residual from the regression alone, and its one-step error with the DLM."""
        plan, taught = table.plan, table.taught
        fitted = np.nan_to_num(self._item_level(plan)) + sum(
            self._terms(plan, table.period).values()
        )
        before = np.log1p(np.maximum(table.demand, 0)) - fitted
        after = np.empty_like(before)
        mean, variance = np.zeros(table.series.max() + 1), np.ones(table.series.max() + 1)
        for rows in table.lessons:
            series = table.series[rows]
            error = before[rows] - mean[series]
            after[rows] = np.where(table.sold_out[rows], np.maximum(error, 0), error)
            level = LocalLevel(mean[series], variance[series])
            level = level.learn(level.mean + after[rows], taught[rows])
            mean[series], variance[series] = level.mean, level.variance
        return before, after


def _periods(plan: Plan) -> Ints:
    return np.full(len(plan), plan.period)


def _report(before: Floats, after: Floats) -> Mapping[str, Any]:
    """Durbin-Watson and a sample of residuals, which come in order of series and then period."""
    from statsmodels.stats.stattools import durbin_watson

    stride = -(-len(before) // RESIDUALS_SHOWN)
    with np.errstate(all="ignore"):
        return {
            "durbin_watson": figure(durbin_watson(before)),
            "durbin_watson_after": figure(durbin_watson(after)),
            "residuals_before": before[::stride].round(3).tolist(),
            "residuals_after": after[::stride].round(3).tolist(),
        }
