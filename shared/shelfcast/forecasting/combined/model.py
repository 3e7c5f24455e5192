"""The default model's verbs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Labels
from shelfcast.contracts.events import NONE
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined import online_weights, series_state
from shelfcast.forecasting.combined.count_quantiles import count_quantiles
from shelfcast.forecasting.combined.features import Vocabulary, vocabulary_of
from shelfcast.forecasting.combined.fit import Fit, MemberForecasts, settled
from shelfcast.forecasting.combined.fitted_weights import MEMBERS
from shelfcast.forecasting.combined.forecast_inputs import ForecastInputs
from shelfcast.forecasting.combined.levels import Levels, remember
from shelfcast.forecasting.combined.online_weights import OnlineWeights
from shelfcast.forecasting.combined.series_state import SeriesState
from shelfcast.forecasting.combined.training_sample import TrainingSample
from shelfcast.forecasting.distribution import MEDIAN, pinball, possible_demand
from shelfcast.forecasting.history_table import HistoryTable, rows_of
from shelfcast.forecasting.member import Member, shelves, widening
from shelfcast.forecasting.protocol import LABELLED, Forecast, History, Outcome, Plan, Reasons

FEWEST_PERIODS = 8
WORTH_A_REFIT = 0.025  # the share of rows that must be new, unless STALE_DAYS have passed
STALE_DAYS = 28
TOLERANCE = 1.05  # a new fit is judged by single networks, which do a little worse than their mean


class Combined(Member):
    """A weighted mean of three members' quantiles, corrected to keep its coverage right.

    Until its first refit it is the `levels` member alone. The state is the memory, then the trust.
    The notes are the levels' three figures, then each member's quantiles at the trust's anchors.
    """

    name = "combined"

    def __init__(self, calendar: Calendar, parameters: Mapping[str, Any] | None = None) -> None:
        super().__init__(calendar, parameters)
        self._fit = Fit.restored(parameters["fit"]) if parameters else None

    def start(self, count: int) -> Floats:
        return np.vstack(
            [SeriesState.empty(self.calendar, count).block, np.zeros((online_weights.WIDTH, count))]
        )

    def forecast(self, state: Floats, plan: Plan) -> Forecast:
        state, damaged = self._sound(state)
        now = self._situation(state, plan)
        opinions, weights, broke = self._consult(now, _trust(state))
        mean, quantiles = opinions.means[0], opinions.quantiles[0]
        if self._fit:
            mean, quantiles = _trust(state).blend(opinions.means, opinions.quantiles, weights)
        if (plan.ahead > 1).any():
            wider = widening(plan.ahead, self.calendar) - 1
            quantiles = quantiles + wider * (quantiles - quantiles[MEDIAN])
        notes = np.empty((3 + len(MEMBERS) * len(online_weights.ANCHORS), len(plan)))
        notes[:3] = now.levels.level, now.levels.season, now.levels.noise
        _members(notes)[:] = opinions.quantiles[:, online_weights.ANCHORS]
        return Forecast(mean, np.maximum(quantiles, 0), damaged | broke, notes)

    def learn(self, state: Floats, plan: Plan, outcome: Outcome, forecast: Forecast) -> Floats:
        state, _ = self._sound(state)
        before, trusted = (
            SeriesState.of(state[: -online_weights.WIDTH], self.calendar),
            state[-online_weights.WIDTH :],
        )
        notes = np.asarray(forecast.notes, float)
        possible = possible_demand(forecast.quantiles, outcome)
        after = remember(before, self.calendar, plan, Levels(*notes[:3]), possible)
        if self._fit:
            possible = np.where(before.age > 0, possible, np.nan)
            prior, shelf = self._fit.trust(plan), shelves(plan)
            trusted = _trust(state).learn(
                _members(notes), prior, forecast.quantiles, possible, shelf
            )
        return np.concatenate([after.block, trusted])

    def opinions(self, state: Floats, plan: Plan) -> tuple[MemberForecasts, Floats]:
        """What each of MEMBERS forecasts, and its weight. Before a refit, only the first."""
        state, _ = self._sound(state)
        return self._consult(self._situation(state, plan), _trust(state))[:2]

    def explain(self, state: Floats, plan: Plan) -> Reasons:
        """Each factor is the change in the mean as one more part of the plan is let in."""
        state, _ = self._sound(state)
        none, unknown = Labels.constant(NONE, len(plan)), np.full(len(plan), np.nan)
        no_campaign = replace(
            plan,
            promotion=none,
            exposure=none,
            rival_promotion=none,
            other_size_on_offer=np.zeros(len(plan), bool),
        )
        usual = np.exp(
            SeriesState.of(state, self.calendar).averages[series_state.PRICE, series_state.SLOW]
        )
        usual_price = replace(no_campaign, price=usual, full_price=unknown)
        steps = (replace(usual_price, drivers={}), usual_price, no_campaign, plan)
        bare, driven, priced, whole = (self.forecast(state, step).mean + 1e-12 for step in steps)
        now = self._situation(state, plan)
        weights = self._consult(now, _trust(state))[1]
        season = now.levels.season
        if self._fit:
            season = season * self._fit.season(now) ** (1 - weights[0])
        shares = dict(zip(MEMBERS, weights, strict=False))
        return Reasons(
            bare / season, season, priced / driven, whole / priced, driven / bare, shares
        )

    def unknowns(self, plan: Plan) -> list[str]:
        words: Vocabulary = self._fit.words if self._fit else {"drivers": {}}
        found = []
        for kind in LABELLED:
            labels, known = plan.labels(kind), {NONE, *words.get(kind, ())}
            codes = np.flatnonzero(np.bincount(labels.codes)).tolist()
            used = {labels.names[code] for code in codes}
            found += [f"{kind.replace('_', ' ')} '{name}' is new" for name in used - known]
        for name in words["drivers"]:
            if name not in plan.drivers or np.isnan(plan.drivers[name]).any():
                found.append(f"driver '{name}' is missing")
        for name in plan.drivers.keys() - words["drivers"].keys():
            if np.nan_to_num(plan.drivers[name]).any():
                found.append(f"driver '{name}' has no known effect")
        return sorted(found)

    def refit(self, history: History) -> Self:
        """This model if too little is new, or if the new fit fails or does worse lately."""
        if len(history.lessons) < FEWEST_PERIODS or not self._due(history):
            return self
        table = HistoryTable.of(history.lessons)
        with np.errstate(all="ignore"):
            words = vocabulary_of(table, self.calendar)
            sample = TrainingSample.replay(self.calendar, history, table, self._quantiles)
            if len(np.unique(sample.now.period[sample.weight > 0])) < FEWEST_PERIODS - 1:
                return self
            # After much growth, the earlier fit is a poor place to start from.
            grown = len(table.period) > 1.3 * self.parameters.get("rows", 0)
            try:
                sample = settled(sample, words) if grown else sample
                fit, unseen = Fit.of(sample, words, None if grown else self._fit)
            except np.linalg.LinAlgError:
                return self
            blend = (fit.trust(sample.now.plan)[:, None] * unseen.quantiles).sum(axis=0)
            losses = [pinball(np.maximum(q, 0), sample.demand) for q in (*unseen.quantiles, blend)]
            if not np.isfinite(losses).all() or self._beats(sample, losses[-1]):
                return self
        parameters = {
            "fit": fit.stored(),
            "rows": len(table.period),
            "period": int(table.period[-1]),
            "diagnostics": _diagnostics(fit, sample, losses),
        }
        return type(self)(self.calendar, parameters)

    def _sound(self, state: Floats) -> tuple[Floats, Bools]:
        """The state, with a fresh start for each series whose own is damaged."""
        damaged = SeriesState.of(state, self.calendar).damaged()
        damaged |= ~np.isfinite(state[-online_weights.WIDTH :].sum(axis=0))
        return (np.where(damaged, self.start(1), state) if damaged.any() else state), damaged

    def _situation(self, state: Floats, plan: Plan) -> ForecastInputs:
        guess = self._fit.family_mean(plan) if self._fit else 0.0
        return ForecastInputs.of(self.calendar, state[: -online_weights.WIDTH], plan, guess)

    def _consult(
        self, now: ForecastInputs, trusted: OnlineWeights
    ) -> tuple[MemberForecasts, Floats, Bools]:
        """Opinions, weights, and the series for which the levels stand in for a broken member."""
        if not self._fit:
            mean, count = now.levels.mean, len(now.plan)
            said = MemberForecasts(mean[None], count_quantiles(mean, now.levels.variance)[None])
            return said, np.ones((1, count)), np.zeros(count, bool)
        with np.errstate(all="ignore"):
            said = self._fit.opinions(now)
            broke = ~np.isfinite(said.quantiles.sum(axis=(0, 1)) + said.means.sum(axis=0))
        weights = trusted.weights(self._fit.trust(now.plan), (now.memory.age > 0) & ~broke)
        for figures in (said.means, said.quantiles) if broke.any() else ():
            np.copyto(figures[1:], figures[0], where=broke)
        return said, weights, broke

    def _quantiles(self, now: ForecastInputs) -> Floats:
        """The forecast without what each series has learned online."""
        opinions, weights, _ = self._consult(
            now, OnlineWeights.of(np.zeros((online_weights.WIDTH, len(now.plan))))
        )
        return np.maximum(np.sort((weights[:, None] * opinions.quantiles).sum(axis=0), axis=0), 0)

    def _due(self, history: History) -> bool:
        """Whether enough is new: rows, days, a kind of campaign or a driver."""
        if not self._fit:
            return True
        rows, period = self.parameters["rows"], self.parameters["period"]
        held = sum(len(lesson.series) for lesson in history.lessons)
        if abs(held - rows) >= WORTH_A_REFIT * rows:
            return True
        since = [lesson for lesson in history.lessons if lesson.plan.period > period]
        if not since:
            return False
        table = HistoryTable.of(since)
        words = vocabulary_of(table, self.calendar)
        days = (self.calendar.start(table.plan.period) - self.calendar.start(period)).days
        unseen = any(set(words[k]) - set(self._fit.words[k]) for k in (*LABELLED, "drivers"))
        return unseen or days >= STALE_DAYS or len(table.period) >= WORTH_A_REFIT * rows

    def _beats(self, sample: TrainingSample, rival_loss: Floats) -> bool:
        """Whether this model did better on the periods since its fit, which neither has seen."""
        if not self._fit:
            return False
        now = sample.now
        rows = now.period > self.parameters["period"]
        for kind in LABELLED:  # the rival has hardly seen a new campaign either, but must guess
            rows &= now.plan.labels(kind).map({NONE, *self._fit.words[kind]}.__contains__, bool)
        if not rows.any():
            return False
        block, plan = now.memory.block[:, rows].astype(float), rows_of(now.plan, rows)
        since = ForecastInputs.of(self.calendar, block, plan, period=now.period[rows])
        loss = pinball(self._quantiles(since), sample.demand[rows])
        tolerance = TOLERANCE + 2 / np.sqrt(rows.sum())  # a few rows prove little
        return bool(tolerance * loss @ sample.weight[rows] < rival_loss[rows] @ sample.weight[rows])


def _trust(state: Floats) -> OnlineWeights:
    return OnlineWeights.of(state[-online_weights.WIDTH :])


def _members(notes: Floats) -> Floats:
    return notes[3:].reshape(len(MEMBERS), len(online_weights.ANCHORS), notes.shape[1])


def _diagnostics(fit: Fit, sample: TrainingSample, losses: list[Floats]) -> dict[str, Any]:
    """Losses are out of sample, and twice the pinball loss over mean demand."""
    demand = max(float(sample.demand @ sample.weight), 1e-9)
    names = (*MEMBERS, Combined.name)
    return {
        "rows": int((sample.weight > 0).sum()),
        "inputs": list(fit.inputs),
        "loss": {
            n: 2 * float(x @ sample.weight) / demand for n, x in zip(names, losses, strict=True)
        },
        "families": {
            family: {"weights": dict(zip(MEMBERS, weights.tolist(), strict=True))}
            for family, weights in zip(fit.regression.groups.families, fit.weights[1:], strict=True)
        },
    }
