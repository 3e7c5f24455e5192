"""The model `combined`, which puts the parts of this package together."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from shelfcast.arrays import Bools, Floats, Labels
from shelfcast.contracts.events import NONE
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined import online_weights
from shelfcast.forecasting.combined.count_quantiles import count_quantiles
from shelfcast.forecasting.combined.features import Vocabulary, vocabulary_of
from shelfcast.forecasting.combined.fit import CombinedFit, MemberForecasts, impute_sell_outs
from shelfcast.forecasting.combined.fitted_weights import MEMBERS
from shelfcast.forecasting.combined.forecast_inputs import ForecastInputs
from shelfcast.forecasting.combined.levels import LevelForecast, state_after
from shelfcast.forecasting.combined.online_weights import OnlineWeights
from shelfcast.forecasting.combined.series_state import PRICE, SLOW, SeriesState
from shelfcast.forecasting.combined.training_sample import TrainingSample
from shelfcast.forecasting.distribution import MEDIAN, pinball, possible_demand
from shelfcast.forecasting.history_table import HistoryTable, rows_of
from shelfcast.forecasting.member import Member, peer_groups, widening
from shelfcast.forecasting.protocol import LABELLED, Forecast, History, Outcome, Plan, Reasons

FEWEST_PERIODS = 8
WORTH_A_REFIT = 0.025  # the share of rows that must be new, unless STALE_DAYS have passed
STALE_DAYS = 28
GROWTH = 1.3  # with this many times the rows, the earlier fit is a poor place to start from
TOLERANCE = 1.05  # a new fit is scored by single networks, which do a little worse than their mean

# The rows of the state.
_SERIES_ROWS = slice(None, -online_weights.WIDTH)
_ONLINE_ROWS = slice(-online_weights.WIDTH, None)
_LEVEL_NOTES = 3  # the level, season and noise of a `LevelForecast`


class Combined(Member):
    """The default model: a weighted mean of three members' quantiles, kept calibrated.

    The members are a `LevelForecast`, a `CountRegression` on top of it, and a `NeuralNet` that
    corrects the regression. Until its first refit the model is the levels alone, and they stand in
    wherever a fitted member breaks. A series whose state is damaged starts again.

    The state is a `SeriesState`, then `OnlineWeights`. A forecast's `notes` are the levels' three
    figures, then each member's quantiles at `online_weights.ANCHORS`.
    """

    name = "combined"

    def __init__(self, calendar: Calendar, parameters: Mapping[str, Any] | None = None) -> None:
        super().__init__(calendar, parameters)
        self._fit = CombinedFit.restored(parameters["fit"]) if parameters else None

    def start(self, count: int) -> Floats:
        return np.vstack(
            [SeriesState.empty(self.calendar, count).block, np.zeros((online_weights.WIDTH, count))]
        )

    def forecast(self, state: Floats, plan: Plan) -> Forecast:
        state, damaged = self._repaired(state)
        inputs = self._inputs(state, plan)
        online = _online(state)
        members, weights, broke = self._run_members(inputs, online)
        if self._fit:
            mean, quantiles = online.blend(members.means, members.quantiles, weights)
        else:
            mean = members.means[0]
            quantiles = members.quantiles[0]
        if (plan.ahead > 1).any():
            wider = widening(plan.ahead, self.calendar) - 1
            quantiles = quantiles + wider * (quantiles - quantiles[MEDIAN])
        notes = np.empty((_LEVEL_NOTES + len(MEMBERS) * len(online_weights.ANCHORS), len(plan)))
        notes[:_LEVEL_NOTES] = [inputs.levels.level, inputs.levels.season, inputs.levels.noise]
        _member_anchors(notes)[:] = members.quantiles[:, online_weights.ANCHORS]
        return Forecast(mean, np.maximum(quantiles, 0), damaged | broke, notes)

    def learn(self, state: Floats, plan: Plan, outcome: Outcome, forecast: Forecast) -> Floats:
        state, _ = self._repaired(state)
        before = SeriesState.of(state[_SERIES_ROWS], self.calendar)
        notes = np.asarray(forecast.notes, float)
        levels = LevelForecast(*notes[:_LEVEL_NOTES])
        possible = possible_demand(forecast.quantiles, outcome)
        after = state_after(before, self.calendar, plan, levels, possible)
        online_block = state[_ONLINE_ROWS]
        if self._fit:
            online_block = _online(state).learn(
                members=_member_anchors(notes),
                prior=self._fit.prior_weights(plan),
                published=forecast.quantiles,
                # A series' first forecast was a guess, whose error says nothing of the members.
                possible=np.where(before.age > 0, possible, np.nan),
                peer_group=peer_groups(plan),
            )
        return np.concatenate([after.block, online_block])

    def member_forecasts(self, state: Floats, plan: Plan) -> tuple[MemberForecasts, Floats]:
        """What each of MEMBERS forecasts, and its weight. Before a refit, only the first."""
        state, _ = self._repaired(state)
        members, weights, _ = self._run_members(self._inputs(state, plan), _online(state))
        return members, weights

    def explain(self, state: Floats, plan: Plan) -> Reasons:
        """Each factor is the change in the mean as one more part of the plan is let in."""
        state, _ = self._repaired(state)
        no_campaign = _without_campaigns(plan)
        usual_price = replace(
            no_campaign,
            price=np.exp(SeriesState.of(state, self.calendar).averages[PRICE, SLOW]),
            full_price=np.full(len(plan), np.nan),
        )

        def mean_under(variant: Plan) -> Floats:
            return self.forecast(state, variant).mean + 1e-12

        bare = mean_under(replace(usual_price, drivers={}))
        with_drivers = mean_under(usual_price)
        with_price = mean_under(no_campaign)
        whole = mean_under(plan)

        inputs = self._inputs(state, plan)
        _, weights, _ = self._run_members(inputs, _online(state))
        season = inputs.levels.season
        if self._fit:
            fitted_share = 1 - weights[0]
            season = season * self._fit.season(inputs) ** fitted_share
        return Reasons(
            level=bare / season,
            season=season,
            price=with_price / with_drivers,
            promotion=whole / with_price,
            drivers=with_drivers / bare,
            weights=dict(zip(MEMBERS, weights, strict=False)),
        )

    def unknowns(self, plan: Plan) -> list[str]:
        vocabulary: Vocabulary = self._fit.vocabulary if self._fit else {"drivers": {}}
        found = []
        for kind in LABELLED:
            labels = plan.labels(kind)
            known = {NONE, *vocabulary.get(kind, ())}
            codes = np.flatnonzero(np.bincount(labels.codes)).tolist()
            used = {labels.names[code] for code in codes}
            found += [f"{kind.replace('_', ' ')} '{name}' is new" for name in used - known]
        for name in vocabulary["drivers"]:
            if name not in plan.drivers or np.isnan(plan.drivers[name]).any():
                found.append(f"driver '{name}' is missing")
        for name in plan.drivers.keys() - vocabulary["drivers"].keys():
            if np.nan_to_num(plan.drivers[name]).any():
                found.append(f"driver '{name}' has no known effect")
        return sorted(found)

    def refit(self, history: History) -> Self:
        """A new model, or this one if too little is new, or the fit fails or does worse lately."""
        if len(history.periods) < FEWEST_PERIODS or not self._refit_is_due(history):
            return self
        table = HistoryTable.of(history.periods)
        with np.errstate(all="ignore"):
            vocabulary = vocabulary_of(table, self.calendar)
            sample = TrainingSample.replay(self.calendar, history, table, self._prior_blend)
            if len(np.unique(sample.inputs.period[sample.weight > 0])) < FEWEST_PERIODS - 1:
                return self
            grown = len(table.period) > GROWTH * self.parameters.get("rows", 0)
            earlier = None if grown else self._fit
            try:
                if grown:
                    sample = impute_sell_outs(sample, vocabulary)
                fit, held_out = CombinedFit.of(sample, vocabulary, earlier)
            except np.linalg.LinAlgError:
                return self
            losses = _losses(fit, sample, held_out)
            if not np.isfinite(losses).all() or self._beats(sample, losses[-1]):
                return self
        parameters = {
            "fit": fit.stored(),
            "rows": len(table.period),
            "period": int(table.period[-1]),
            "diagnostics": _diagnostics(fit, sample, losses),
        }
        return type(self)(self.calendar, parameters)

    def _repaired(self, state: Floats) -> tuple[Floats, Bools]:
        """The state with a fresh start for each damaged series, and which series those are."""
        damaged = SeriesState.of(state, self.calendar).damaged()
        damaged |= ~np.isfinite(state[_ONLINE_ROWS].sum(axis=0))
        if damaged.any():
            state = np.where(damaged, self.start(1), state)
        return state, damaged

    def _inputs(self, state: Floats, plan: Plan) -> ForecastInputs:
        guess = self._fit.family_mean(plan) if self._fit else 0.0
        return ForecastInputs.of(self.calendar, state[_SERIES_ROWS], plan, guess)

    def _run_members(
        self, inputs: ForecastInputs, online: OnlineWeights
    ) -> tuple[MemberForecasts, Floats, Bools]:
        """The members' forecasts, their weights, and the series on which a fitted member broke.

        On those series, the levels stand in for the fitted members.
        """
        if not self._fit:
            levels = inputs.levels
            count = len(inputs.plan)
            quantiles = count_quantiles(levels.mean, levels.variance)
            members = MemberForecasts(levels.mean[None], quantiles[None])
            return members, np.ones((1, count)), np.zeros(count, bool)
        with np.errstate(all="ignore"):
            members = self._fit.member_forecasts(inputs)
            broke = ~np.isfinite(members.quantiles.sum(axis=(0, 1)) + members.means.sum(axis=0))
        usable = (inputs.state.age > 0) & ~broke
        weights = online.weights(self._fit.prior_weights(inputs.plan), usable)
        if broke.any():
            np.copyto(members.means[1:], members.means[0], where=broke)
            np.copyto(members.quantiles[1:], members.quantiles[0], where=broke)
        return members, weights, broke

    def _prior_blend(self, inputs: ForecastInputs) -> Floats:
        """The forecast's quantiles without what each series has learned online."""
        neutral = OnlineWeights.of(np.zeros((online_weights.WIDTH, len(inputs.plan))))
        members, weights, _ = self._run_members(inputs, neutral)
        blend = (weights[:, None] * members.quantiles).sum(axis=0)
        return np.maximum(np.sort(blend, axis=0), 0)

    def _refit_is_due(self, history: History) -> bool:
        """Whether enough is new: rows, days, a kind of campaign or a driver."""
        if not self._fit:
            return True
        fitted_rows = self.parameters["rows"]
        fitted_period = self.parameters["period"]
        rows = sum(len(past.series) for past in history.periods)
        if abs(rows - fitted_rows) >= WORTH_A_REFIT * fitted_rows:
            return True
        since = [past for past in history.periods if past.plan.period > fitted_period]
        if not since:
            return False
        table = HistoryTable.of(since)
        vocabulary = vocabulary_of(table, self.calendar)
        days = (self.calendar.start(table.plan.period) - self.calendar.start(fitted_period)).days
        known = self._fit.vocabulary
        novel = any(set(vocabulary[kind]) - set(known[kind]) for kind in (*LABELLED, "drivers"))
        return novel or days >= STALE_DAYS or len(table.period) >= WORTH_A_REFIT * fitted_rows

    def _beats(self, sample: TrainingSample, new_loss: Floats) -> bool:
        """Whether this model beat the new fit on the periods since its own, which neither saw."""
        if not self._fit:
            return False
        inputs = sample.inputs
        rows = inputs.period > self.parameters["period"]
        for kind in LABELLED:  # the new fit has hardly seen a new campaign either, but must guess
            known = {NONE, *self._fit.vocabulary[kind]}
            rows &= inputs.plan.labels(kind).map(known.__contains__, bool)
        if not rows.any():
            return False
        block = inputs.state.block[:, rows].astype(float)
        plan = rows_of(inputs.plan, rows)
        since = ForecastInputs.of(self.calendar, block, plan, period=inputs.period[rows])
        loss = pinball(self._prior_blend(since), sample.demand[rows])
        tolerance = TOLERANCE + 2 / np.sqrt(rows.sum())  # a few rows prove little
        return bool(tolerance * loss @ sample.weight[rows] < new_loss[rows] @ sample.weight[rows])


def _online(state: Floats) -> OnlineWeights:
    return OnlineWeights.of(state[_ONLINE_ROWS])


def _member_anchors(notes: Floats) -> Floats:
    """A view of the members' quantiles in a forecast's `notes`, as [member, anchor, series]."""
    return notes[_LEVEL_NOTES:].reshape(len(MEMBERS), len(online_weights.ANCHORS), notes.shape[1])


def _without_campaigns(plan: Plan) -> Plan:
    none = Labels.constant(NONE, len(plan))
    return replace(
        plan,
        promotion=none,
        exposure=none,
        rival_promotion=none,
        other_size_on_offer=np.zeros(len(plan), bool),
    )


def _losses(fit: CombinedFit, sample: TrainingSample, held_out: MemberForecasts) -> list[Floats]:
    """The pinball loss on each row of the sample: of each member, and last of their blend."""
    blend = (fit.prior_weights(sample.inputs.plan)[:, None] * held_out.quantiles).sum(axis=0)
    forecasts = (*held_out.quantiles, blend)
    return [pinball(np.maximum(quantiles, 0), sample.demand) for quantiles in forecasts]


def _diagnostics(fit: CombinedFit, sample: TrainingSample, losses: list[Floats]) -> dict[str, Any]:
    """Losses are out of sample, and twice the pinball loss over mean demand."""
    demand = max(float(sample.demand @ sample.weight), 1e-9)
    names = (*MEMBERS, Combined.name)
    return {
        "rows": int((sample.weight > 0).sum()),
        "inputs": list(fit.feature_names),
        "loss": {
            name: 2 * float(loss @ sample.weight) / demand
            for name, loss in zip(names, losses, strict=True)
        },
        "families": {
            family: {"weights": dict(zip(MEMBERS, weights.tolist(), strict=True))}
            for family, weights in zip(fit.regression.groups.families, fit.weights[1:], strict=True)
        },
    }
