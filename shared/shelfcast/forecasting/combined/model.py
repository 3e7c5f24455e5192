"""The model `combined`, which puts the parts of this package together."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from shelfcast import kernels
from shelfcast.arrays import Bools, Floats, Labels
from shelfcast.contracts.events import NONE
from shelfcast.contracts.periods import Calendar
from shelfcast.forecasting.combined import format_1, online_weights
from shelfcast.forecasting.combined.count_quantiles import count_quantiles
from shelfcast.forecasting.combined.features import Vocabulary
from shelfcast.forecasting.combined.fit import CombinedFit
from shelfcast.forecasting.combined.forecast_inputs import ForecastInputs
from shelfcast.forecasting.combined.levels import LevelForecast, update_state
from shelfcast.forecasting.combined.members.forecasts import (
    MEMBERS,
    NETWORK,
    REGRESSION,
    MemberForecasts,
)
from shelfcast.forecasting.combined.online_weights import OnlineWeights
from shelfcast.forecasting.combined.refitting import HeldOutFit, Refit, is_worth_refitting
from shelfcast.forecasting.combined.series_state import (
    PRICE,
    SLOW,
    SeriesState,
    expect_plan,
    follow_inflation,
    marketing,
    read_driver,
)
from shelfcast.forecasting.distribution import MEDIAN, pinball, possible_demand
from shelfcast.forecasting.distribution_sums import total_over
from shelfcast.forecasting.history_table import rows_of
from shelfcast.forecasting.median import Median
from shelfcast.forecasting.member import Member, peer_groups, widening
from shelfcast.forecasting.price_index import INFLATION
from shelfcast.forecasting.protocol import LABELLED, Forecast, History, Outcome, Plan, Reasons

GROWTH = 1.3  # with this many times the rows, the earlier fit is a poor place to start from
TOLERANCE = 1.05  # a new fit is scored by single networks, which do a little worse than their mean
NEW_PRICE = 0.05  # in the logarithm, from the slow average
NEW_SEASON = 1.3  # between the yearly factors of a period and the last like ones

# The rows of the state.
_SERIES_ROWS = slice(None, -online_weights.WIDTH)
_ONLINE_ROWS = slice(-online_weights.WIDTH, None)
_LEVEL_NOTES = 3  # the level, season and noise of a `LevelForecast`


class Combined(Member):
    """The default model: a weighted mean of several members' quantiles, kept calibrated.

    The members are a `LevelForecast`, a `CountRegression` on top of it, a `NeuralNet` that corrects
    the regression, and the `published` methods. All of them see the past in the yearly season of
    the period to forecast. Until its first refit the model is the levels alone, and they stand in
    wherever a fitted member breaks. A series whose state is damaged starts again.

    The state is a `SeriesState`, then `OnlineWeights`. A forecast's `notes` are the levels' three
    figures, then each member's quantiles at `online_weights.ANCHORS`.
    """

    name = "combined"
    state_format = 3

    def __init__(self, calendar: Calendar, parameters: Mapping[str, Any] | None = None) -> None:
        super().__init__(calendar, parameters)
        self._fit = CombinedFit.restored(parameters["fit"], calendar) if parameters else None

    def start(self, count: int) -> Floats:
        return np.vstack(
            [SeriesState.empty(self.calendar, count).block, np.zeros((online_weights.WIDTH, count))]
        )

    def upgraded(self, state: Floats, state_format: int) -> Floats:
        if state_format == 1:
            return format_1.upgraded_state(state, self.calendar)
        # Format 2 lacked the last row of the `SeriesState`, which is the price index.
        return np.insert(state, -online_weights.WIDTH, 0, axis=0)

    def forecast(self, state: Floats, plan: Plan) -> Forecast:
        state, damaged = self._repaired(state)
        inputs = self._inputs(state, plan)
        online = _online(state)
        members, weights, broke = self._run_members(inputs, online)
        if self._fit:
            mean, quantiles = online.blend(members, weights, self._fit.is_later(plan))
        else:
            mean = members.means[0]
            quantiles = members.quantiles[0]
        # Beyond the distances that a refit has measured, a fixed rule widens the intervals.
        unmeasured = plan.ahead - (self._fit.farthest if self._fit else 1)
        if (unmeasured > 0).any():
            wider = widening(1 + unmeasured, self.calendar) - 1
            quantiles = quantiles + wider * (quantiles - quantiles[MEDIAN])
        notes = np.empty((_LEVEL_NOTES + len(MEMBERS) * len(online_weights.ANCHORS), len(plan)))
        levels = inputs.stored_levels
        notes[:_LEVEL_NOTES] = [levels.level, levels.season, levels.noise]
        _member_anchors(notes)[:] = members.at(online_weights.ANCHORS) if self._fit else 0
        return Forecast(mean, np.maximum(quantiles, 0), damaged | broke, notes)

    def expecting(self, state: Floats, plan: Plan) -> Floats:
        if not (self._fit and self._fit.later):
            return state
        state = state.copy()
        expect_plan(SeriesState.of(state, self.calendar), plan)
        return state

    def total(self, means: Floats, quantiles: Floats) -> Floats:
        if not (self._fit and self._fit.correlation):
            return super().total(means, quantiles)
        return total_over(means, quantiles, self._fit.correlation.total)

    def learn(self, state: Floats, plan: Plan, outcome: Outcome, forecast: Forecast) -> Floats:
        return self.learn_in_place(np.array(state, float, order="C"), plan, outcome, forecast)

    def learn_in_place(
        self, state: Floats, plan: Plan, outcome: Outcome, forecast: Forecast
    ) -> Floats:
        kernels.note_batch(len(plan))
        state, _ = self._repaired(state)
        series = SeriesState.of(state[_SERIES_ROWS], self.calendar)
        notes = np.asarray(forecast.notes, float)
        levels = LevelForecast(*notes[:_LEVEL_NOTES])
        quantiles = forecast.quantiles
        if not self._fit and outcome.sold_out.any():
            quantiles = levels.sell_out_quantiles()
        possible = possible_demand(quantiles, outcome)
        if self._fit:
            state[_ONLINE_ROWS] = _online(state).learn(
                members=_member_anchors(notes),
                prior=self._fit.prior_weights(plan),
                published=forecast.quantiles,
                # A series' first forecast was a guess, whose error says nothing of the members.
                possible=np.where(series.age > 0, possible, np.nan),
                peer_group=peer_groups(plan),
            )
        follow_inflation(series, plan)
        update_state(series, self.calendar, plan, levels, possible)
        return state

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
            price=np.exp(_usual_price(SeriesState.of(state, self.calendar), plan)),
            full_price=np.full(len(plan), np.nan),
        )

        def mean_under(variant: Plan) -> Floats:
            return self.forecast(state, variant).mean + 1e-12

        index_alone = {name: plan.drivers[name] for name in plan.drivers.keys() & {INFLATION}}
        bare = mean_under(replace(usual_price, drivers=index_alone))
        with_drivers = mean_under(usual_price)
        with_price = mean_under(no_campaign)
        whole = mean_under(plan)

        inputs = self._inputs(state, plan)
        _, weights, _ = self._run_members(inputs, _online(state))
        season = inputs.levels.season * inputs.yearly.factor
        if self._fit:
            fitted_share = weights[REGRESSION] + weights[NETWORK]
            season = season * self._fit.season(inputs) ** fitted_share
        return Reasons(
            level=bare / season,
            season=season,
            price=with_price / with_drivers,
            promotion=whole / with_price,
            drivers=with_drivers / bare,
            weights=dict(zip(MEMBERS, weights, strict=False)),
        )

    def expects_change(self, state: Floats, plan: Plan) -> Bools:
        series = SeriesState.of(state, self.calendar)
        price, _, _ = marketing(plan)
        changes = np.abs(price - _usual_price(series, plan)) > NEW_PRICE
        for name in plan.drivers.keys() - {INFLATION}:
            _, average = read_driver(series, name)
            changes |= np.abs(plan.drivers[name] - average) > np.abs(average) / 2
        if self._fit and self._fit.seasons:
            like = plan.period - self.calendar.slots * np.arange(Median.DEPTH + 1)[:, None]
            factors = self._fit.seasons.factors(self._fit.seasons.groups.of(plan), like)
            changes |= factors.max(axis=0) > NEW_SEASON * factors.min(axis=0)
        return changes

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
        in_prices = {INFLATION} if vocabulary.get("price") else set()
        for name in plan.drivers.keys() - vocabulary["drivers"].keys() - in_prices:
            if np.nan_to_num(plan.drivers[name]).any():
                found.append(f"driver '{name}' has no known effect")
        return sorted(found)

    def refit(self, history: History) -> Self:
        """A new model, or this one if too little is new, or the fit fails or does worse lately."""
        if not is_worth_refitting(history, self.calendar, self.parameters):
            return self
        rows = sum(len(past.series) for past in history.periods)
        earlier = None if rows > GROWTH * self.parameters.get("rows", 0) else self._fit
        with np.errstate(all="ignore"):
            try:
                refit = Refit.of(history, self.calendar, earlier, self._as_served)
            except np.linalg.LinAlgError:
                return self
            if refit is None or self._beats(refit.next):
                return self
        parameters = {
            "fit": refit.fit.stored(),
            "rows": rows,
            "first_period": self.parameters.get("first_period", history.periods[-1].plan.period),
            "period": history.periods[-1].plan.period,
            "diagnostics": refit.diagnostics,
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
        block = state[_SERIES_ROWS]
        if not self._fit:
            return ForecastInputs.of(self.calendar, block, plan)
        return ForecastInputs.of(
            self.calendar, block, plan, self._fit.seasons, self._fit.family_mean(plan)
        )

    def _run_members(
        self, inputs: ForecastInputs, online: OnlineWeights
    ) -> tuple[MemberForecasts, Floats, Bools]:
        """The members' forecasts, their weights, and the series on which a fitted member broke.

        On those series, the levels stand in for the fitted members.
        """
        kernels.note_batch(len(inputs.plan))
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

    def _prior_blend(self, block: Floats, plan: Plan) -> Floats:
        """The fit's quantiles from a block of `SeriesState`, without what is learned online."""
        seasons = self._fit.seasons if self._fit else None
        inputs = ForecastInputs.of(self.calendar, block, plan, seasons)
        neutral = OnlineWeights.of(np.zeros((online_weights.WIDTH, len(plan))))
        members, weights, _ = self._run_members(inputs, neutral)
        return np.maximum(np.sort(members.blend(weights), axis=0), 0)

    def _as_served(self, block: Floats, plan: Plan) -> Floats:
        """The quantiles by which a past sell-out was filled in, as nearly as this model can tell.

        Before the first fit they were the levels'. A refit must learn from the state as it is.
        """
        if self._fit and plan.period > self.parameters.get("first_period", plan.period - 1):
            return self._prior_blend(block, plan)
        return ForecastInputs.of(self.calendar, block, plan).levels.sell_out_quantiles()

    def _beats(self, new: HeldOutFit) -> bool:
        """Whether this model beat the new fit on the periods since its own, which neither saw."""
        if not self._fit:
            return False
        sample = new.sample
        inputs = sample.inputs
        rows = inputs.period > self.parameters["period"]
        for kind in LABELLED:  # the new fit has hardly seen a new campaign either, but must guess
            known = {NONE, *self._fit.vocabulary[kind]}
            rows &= inputs.plan.labels(kind).map(known.__contains__, bool)
        if not rows.any():
            return False
        loss = np.zeros(len(rows))
        for period in np.unique(inputs.period[rows]):  # all at once would take gigabytes
            own = np.flatnonzero(rows & (inputs.period == period))
            block = inputs.state.block[:, own].astype(float)
            plan = replace(rows_of(inputs.plan, own), period=int(period))
            loss[own] = pinball(self._prior_blend(block, plan), sample.demand[own])
        new_loss = new.row_losses()
        tolerance = TOLERANCE + 2 / np.sqrt(rows.sum())  # a few rows prove little
        weight = sample.weight[rows]
        return bool(tolerance * loss[rows] @ weight < new_loss[rows] @ weight)


def _online(state: Floats) -> OnlineWeights:
    return OnlineWeights.of(state[_ONLINE_ROWS])


def _usual_price(series: SeriesState, plan: Plan) -> Floats:
    """The slow average of ln price, in the money of the plan's period."""
    return series.averages[PRICE, SLOW] + series.inflation_until(plan)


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
