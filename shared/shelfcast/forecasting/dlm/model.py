"""The models `dlm` and `boada`, which add a series' filtered residual to a family's regression."""

from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Ints
from shelfcast.contracts.events import NONE
from shelfcast.forecasting.distribution import SCORES, expectation, possible_demand
from shelfcast.forecasting.dlm import filters, model_state
from shelfcast.forecasting.dlm.error_sizes import ErrorSizes, counting_variance
from shelfcast.forecasting.dlm.family_fits import FamilyFits
from shelfcast.forecasting.dlm.local_level import DEFAULT, PUBLISHED, DlmForm
from shelfcast.forecasting.dlm.model_state import FIRST_ERRORS, DlmState, first_squares
from shelfcast.forecasting.dlm.refit import refitted
from shelfcast.forecasting.member import Member, widening
from shelfcast.forecasting.protocol import LABELLED, Forecast, History, Outcome, Plan, Reasons

DISCOUNT = 0.97  # of past errors, in the width of the intervals
FAMILY_ERRORS = 8  # how many of a series' own errors its family's variance is worth
LARGEST_SPREAD = 2.0


class Dlm(Member):
    """ln(1 + demand) = the family's regression + the series' level m + its own weekday effect.

    This is the method of Boada (2017), with a level that moves less, a DLM state for each weekday,
    and no trend that has ended. A refit finds each family's regression, and every period moves
    each series' states. Before the first refit, the states alone forecast.

    Intervals are symmetric in logarithms. One period ahead, their variance is Q times the running
    mean of e^2 / Q; `local_level` defines both. Under a fit, that mean starts from the errors that
    the refit measured in the family, and the variance grows with the distance as theirs did.
    """

    name = "dlm"
    state_format = model_state.FORMAT
    form: ClassVar[DlmForm] = DEFAULT

    def start(self, count: int) -> Floats:
        return DlmState.start(self.calendar, count, self.form).rows()

    def upgraded(self, state: Floats, state_format: int) -> Floats:
        if state_format == 1:
            return DlmState.from_format_1(state, self.calendar, self.form).rows()
        if state_format == 2:
            return DlmState.from_format_2(state).rows()
        return state

    def forecast(self, state: Floats, plan: Plan) -> Forecast:
        now = DlmState.of(state)
        centre = self._fits.log_means(now.block, self.calendar, plan, _period(plan))[1]
        fitted = self._has_error_sizes(plan)
        variance, trust = self._variance_without_fit(now, plan)
        if fitted.any():
            variance = np.where(fitted, self._variance_under_fit(now, plan, centre), variance)
            trust = np.where(fitted, 1, trust)
        spread = np.minimum(np.sqrt(variance), LARGEST_SPREAD)
        quantiles = np.maximum(np.expm1(centre + SCORES[:, None] * spread), 0)
        # The lognormal's correction, as far as the spread rests on errors that were seen.
        mean = np.expm1(centre + spread**2 / 2 * trust * (centre > 0))
        return Forecast(mean, quantiles, fell_back=np.zeros(len(plan), bool), notes=centre[None])

    def learn(self, state: Floats, plan: Plan, outcome: Outcome, forecast: Forecast) -> Floats:
        now = DlmState.of(state)
        rows = filters.FilterRows.of(now.block, self.calendar)
        possible = np.log1p(np.maximum(possible_demand(forecast.quantiles, outcome), 0))
        target = expectation(possible)
        centre = forecast.notes[0]
        square = expectation((possible - centre) ** 2) / self.form.forecast_variance(rows.variance)
        scored = ~np.isnan(target) & (rows.mass > 0)
        fitted = self._has_error_sizes(plan)
        # A first fit explains much of what the errors before it held, so they are dropped.
        kept = np.where(fitted, DISCOUNT * now.under_fit, DISCOUNT)
        return DlmState(
            error_count=np.where(scored, kept * now.error_count + 1, now.error_count),
            squared_errors=np.where(scored, kept * now.squared_errors + square, now.squared_errors),
            under_fit=np.where(scored, fitted, now.under_fit),
            block=filters.after(now.block, self.calendar, plan, target, self.form),
        ).rows()

    def explain(self, state: Floats, plan: Plan) -> Reasons:
        effects = self._fits.effects(DlmState.of(state).block, self.calendar, plan, _period(plan))

        def factor(*names: str) -> Floats:
            present = (effects[name] for name in names if name in effects)
            return np.exp(sum(present, np.zeros(len(plan))))

        season = factor("weekday")
        price = factor("real_price", "offer_ratio")
        promotion = factor(*LABELLED, "other_size")
        drivers = factor("representatives")
        level = self.forecast(state, plan).mean / (season * price * promotion * drivers)
        return Reasons(level, season, price, promotion, drivers, {self.name: np.ones(len(plan))})

    def unknowns(self, plan: Plan) -> list[str]:
        found = set()
        for code in np.unique(plan.family.codes):
            fit = self._fits.fit_of(plan.family.names[code])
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
        if not history.periods:
            return self
        parameters = refitted(self.parameters, history, self.calendar, self.form)
        return self if parameters is None else type(self)(self.calendar, parameters)

    @cached_property
    def _fits(self) -> FamilyFits:
        return FamilyFits(self.parameters.get("families"), self.form)

    @cached_property
    def _error_sizes(self) -> dict[str, ErrorSizes]:
        """By family. A fit that was stored with state of format 1 has none."""
        fits = self._fits.stored().items()
        return {family: ErrorSizes(**fit["errors"]) for family, fit in fits if "errors" in fit}

    def _has_error_sizes(self, plan: Plan) -> Bools:
        return plan.family.map(self._error_sizes.__contains__, bool)

    def _variance_without_fit(self, now: DlmState, plan: Plan) -> tuple[Floats, Floats]:
        """The variance from a series' own errors and the imagined ones, and its own ones' share."""
        rows = filters.FilterRows.of(now.block, self.calendar)
        count = now.error_count + FIRST_ERRORS
        scale = (now.squared_errors + first_squares(self.form)) / count
        one_step = scale * self.form.forecast_variance(rows.variance)
        return one_step * widening(plan.ahead, self.calendar) ** 2, now.error_count / count

    def _variance_under_fit(self, now: DlmState, plan: Plan, centre: Floats) -> Floats:
        """The variance from the family's errors, and from the series' own under a fit."""
        rows = filters.FilterRows.of(now.block, self.calendar)
        distances, distance = np.unique(plan.ahead, return_inverse=True)
        parts = np.zeros((3, len(plan.family.names)))
        growth = np.ones((len(plan.family.names), len(distances)))
        for code, family in enumerate(plan.family.names):
            if sizes := self._error_sizes.get(family):
                parts[:, code] = sizes.common, sizes.counting, sizes.first
                growth[code] = sizes.growth_at(distances, self.form)
        common, counting, first = parts[:, plan.family.codes]
        family_variance = common + counting * counting_variance(centre)
        family_scale = family_variance / self.form.steady_forecast_variance
        squares = now.under_fit * now.squared_errors + FAMILY_ERRORS * family_scale
        scale = squares / (now.under_fit * now.error_count + FAMILY_ERRORS)
        one_step = scale * self.form.forecast_variance(rows.variance)
        return one_step * growth[plan.family.codes, distance] + (1 - rows.mass) ** 2 * first


class Boada(Dlm):
    """The method as Boada (2017) published it: one level per series, with W = 1 and V = 10.

    Weekdays enter only as regressors of the family, and every significant trend is carried on.
    A new item starts from the planner's guess as from a regression's figure.
    """

    name = "boada"
    form = PUBLISHED


def _period(plan: Plan) -> Ints:
    return np.array([plan.period])
