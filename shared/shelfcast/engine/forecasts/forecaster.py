"""Learns a period and forecasts the next ones, for a batch of sale points at the same period."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from shelfcast.arrays import Bools, Floats, side_by_side, spans
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.plan_arrays import outcome_to_learn, plan_for_index
from shelfcast.engine.catalog.series_index import SeriesIndex
from shelfcast.engine.forecasts import standard_checks
from shelfcast.engine.forecasts.accuracy import PeriodAccuracy, accuracy_of
from shelfcast.engine.forecasts.adjustments.adjust import adjust
from shelfcast.engine.forecasts.adjustments.adjusted_forecast import (
    AdjustedForecast,
    BaselineForecast,
    Trust,
)
from shelfcast.engine.forecasts.adjustments.overrides import overrides_by_stage
from shelfcast.engine.forecasts.adjustments.partner_trust import trusts_after
from shelfcast.engine.forecasts.back_in_season import is_forecast_back
from shelfcast.engine.forecasts.forecast_state import ForecastState, LastPeriodRow
from shelfcast.engine.forecasts.horizon_forecast import HorizonForecast
from shelfcast.engine.forecasts.nowcast import Nowcast
from shelfcast.engine.observations.batch_times import completed
from shelfcast.engine.observations.cold_start import first_guess
from shelfcast.engine.observations.observation import Observation, SalesSoFar
from shelfcast.engine.observations.shelf_state import ShelfRow, ShelfState
from shelfcast.engine.observations.shelf_updater import ShelfUpdate, ShelfUpdater
from shelfcast.engine.observations.stock_notices import stock_notices
from shelfcast.engine.training.model_registry import ModelRegistry
from shelfcast.errors import ShelfcastError
from shelfcast.forecasting.distribution_sums import spread, totals_by
from shelfcast.forecasting.member import Member
from shelfcast.forecasting.nan_math import or_else
from shelfcast.forecasting.protocol import LEVELS, Forecast, Model, Outcome, Plan
from shelfcast.forecasting.within_period.rest_of_period import central_variance

_LEAST_SPREAD = 0.1  # units; keeps the error of a forecast of nothing finite


@dataclass(frozen=True)
class LearnedPeriod:
    """A batch's states after one more period, and how that period compared with its forecast."""

    states: list[ForecastState]
    accuracy: PeriodAccuracy | None  # None if nobody traded
    notices: list[Notice]


class Forecaster:
    """Runs the released model and the adjustments on the forecast states of many sale points.

    The rolling forecast calls `learn` for each period that ends, and then `look_ahead`. Queries
    and the console's previews call `look_ahead` alone, and work on the open period calls
    `look_ahead_from_now`. All leave their arguments and the store alone. A state from the store
    must pass through `restore` first.
    """

    def __init__(self, catalog: Catalog, models: ModelRegistry) -> None:
        self.catalog = catalog
        self.models = models
        self._shelf_updater = ShelfUpdater(catalog)
        self._blank = models.unfitted.start(1).astype(np.float32)  # one new series' model state

    def start(self, sale_point: str) -> ForecastState:
        """The state of a sale point of which nothing is known."""
        return self._blank_state(self._shelf_updater.start(sale_point))

    def restore(self, stored: ForecastState) -> ForecastState:
        """A stored state under the present settings and codes. Another model's keeps its shelf."""
        shelf = self._shelf_updater.restored(stored.shelf)
        is_own = stored.model == self.models.model_type.name
        if is_own and stored.state_format != self.models.model_type.state_format:
            stored = self._upgraded(stored)
        fits = is_own and len(stored.model_state) == len(self._blank)
        state = replace(stored, shelf=shelf) if fits else self._blank_state(shelf)
        recoding = self.catalog.sku_codes.recode(shelf.skus)
        if recoding is None:
            return state
        return state.recoded(recoding, self._shelf_updater.is_out_of_season(shelf.rows))

    def learn(
        self, states: Sequence[ForecastState], observations: Sequence[Observation]
    ) -> LearnedPeriod:
        """Takes in one observation per sale point, all of the same period."""
        update = self._shelf_updater.update([state.shelf for state in states], observations)
        before = [
            state.with_shelf(shelf, self._blank)
            for state, shelf in zip(states, update.before, strict=True)
        ]
        pieces = spans(len(shelf.skus) for shelf in update.shelves)
        model_state = side_by_side([state.model_state for state in before], np.float64)
        last_period = side_by_side([state.last_period for state in before])
        last_period[: LastPeriodRow.ERROR] = self._delivered_and_returned(update)
        last_period[LastPeriodRow.ERROR] = 0
        trusts = [state.trust for state in before]
        accuracy = None
        period = observations[0].period
        notices = [*update.notices, *stock_notices(update, self.catalog.calendar.start(period))]
        if self.catalog.trials:
            for observation in observations:
                notices += self.catalog.trials.ending(observation.sale_point, period)

        has_bare_shelves = update.bare is not None and update.bare.any()
        if has_bare_shelves or not np.isnan(update.outcome.demand).all():
            model = self.models.at(period)
            (baseline,) = self._baselines(before, model_state, [period], model)
            adjusted = adjust(self.catalog, baseline)
            outcome = update.outcome
            if update.seen:
                variance = central_variance(adjusted.quantiles)
                outcome = completed(outcome, update.seen, adjusted.mean, variance)
            model_state = self._learn_in_place(model_state, baseline, outcome, pieces)
            left_out = self._left_out_of_accuracy(update, adjusted)
            by_stage = overrides_by_stage(adjusted, self.catalog)
            accuracy = accuracy_of(adjusted, update, outcome, last_period, left_out, by_stage)
            scale = np.maximum(spread(adjusted.quantiles), _LEAST_SPREAD)
            error = (accuracy.demand - adjusted.mean) / scale
            last_period[LastPeriodRow.ERROR] = np.nan_to_num(error)
            streaks = last_period[LastPeriodRow.STRAYED :]
            streaks[:], persistent = standard_checks.count_streaks(self.catalog, accuracy, streaks)
            notices += persistent
            trusts = trusts_after(adjusted, accuracy.demand)
            if left_out.any():
                accuracy = accuracy.of_series(~left_out)

        model_state = model_state.astype(np.float32, copy=False)
        after = [
            self._state(shelf, model_state[:, piece], last_period[:, piece], trust)
            for shelf, piece, trust in zip(update.shelves, pieces, trusts, strict=True)
        ]
        return LearnedPeriod(after, accuracy, notices)

    def look_ahead(
        self, states: Sequence[ForecastState], ended: int, periods: int
    ) -> tuple[list[ForecastState], HorizonForecast]:
        """Forecasts the `periods` after `ended`, for the SKUs that are carried or expected.

        The states come back with the first period's forecast cached, for `learn` to use.
        """
        coming = range(ended + 1, ended + 1 + periods)
        widened = [
            self._with_expected_skus(state.without_cached_forecast(), coming) for state in states
        ]
        model_state = side_by_side([state.model_state for state in widened], np.float64)
        model = self.models.at(coming[0])
        baselines = self._baselines(widened, model_state, coming, model)

        first = baselines[0].forecast
        rows = np.vstack([first.mean, first.quantiles, first.notes], dtype=np.float32)
        pieces = spans(map(len, baselines[0].skus))
        # A forecast for other SKUs than the state's own does not fit it.
        cached = [
            replace(state, cached_forecast=rows[:, piece], cached_period=coming[0])
            if wider.shelf is state.shelf
            else state.without_cached_forecast()
            for state, wider, piece in zip(states, widened, pieces, strict=True)
        ]
        forecasts = [adjust(self.catalog, baseline) for baseline in baselines]
        return cached, HorizonForecast(widened, forecasts, ended, self._shelf_updater)

    def look_ahead_from_now(
        self,
        states: Sequence[ForecastState],
        all_so_far: Sequence[SalesSoFar | None],
        ended: int,
        periods: int,
    ) -> tuple[Nowcast, HorizonForecast]:
        """As `look_ahead`, with each sale point's sales so far in the period after `ended`.

        That period's forecast is its nowcast, and the later ones are made as if it had come true.
        """
        coming = range(ended + 1, ended + 1 + periods)
        widened = [
            self._with_expected_skus(state, coming, so_far.observation.skus if so_far else ())
            for state, so_far in zip(states, all_so_far, strict=True)
        ]
        shelves = [state.shelf for state in widened]
        model_state = side_by_side([state.model_state for state in widened], np.float64)
        model = self.models.at(coming[0])
        uncached = [state.without_cached_forecast() for state in widened]
        (first,) = self._baselines(uncached, model_state, coming[:1], model)
        nowcast = Nowcast(self.catalog, shelves, all_so_far, adjust(self.catalog, first))

        later = []
        if periods > 1:
            pieces = spans(len(shelf.skus) for shelf in shelves)
            has_traded = totals_by(pieces, ~np.isnan(nowcast.outcome.demand)) > 0
            expecting = model.expecting(first.state, first.plan)
            if has_traded.any():
                learned = self._learn_in_place(model_state.copy(), first, nowcast.outcome, pieces)
                expecting = np.where(has_traded[first.plan.sale_point.codes], learned, expecting)
            assumed = [
                replace(state, shelf=replace(state.shelf, last_traded=coming[0])) if did else state
                for state, did in zip(uncached, has_traded, strict=True)
            ]
            later = self._baselines(assumed, expecting, coming[1:], model)
        forecasts = [nowcast.forecast, *(adjust(self.catalog, baseline) for baseline in later)]
        trading = [bool(each and each.sold.any()) for each in nowcast.open_periods]
        return nowcast, HorizonForecast(uncached, forecasts, ended, self._shelf_updater, trading)

    def _with_expected_skus(
        self, state: ForecastState, periods: range, seen: Iterable[str] = ()
    ) -> ForecastState:
        shelf = state.shelf
        expected = self.catalog.expected_at(shelf.sale_point, periods, shelf.last_traded is None)
        expected.update(map(self.catalog.current_sku, seen))
        return state.with_shelf(self._shelf_updater.carrying(shelf, expected), self._blank)

    def _baselines(
        self, states: list[ForecastState], model_state: Floats, periods: Sequence[int], model: Model
    ) -> list[BaselineForecast]:
        shelves = [state.shelf for state in states]
        names = [shelf.sale_point for shelf in shelves]
        skus = [shelf.skus for shelf in shelves]
        index = SeriesIndex.of(self.catalog, skus)
        rows = side_by_side([shelf.rows[: len(ShelfRow)] for shelf in shelves])
        age = rows[ShelfRow.AGE].astype(np.float64)
        trusts = [state.trust for state in states]
        baselines: list[BaselineForecast] = []
        for period in periods:
            if baselines:
                model_state = model.expecting(model_state, baselines[-1].plan)
            plan = plan_for_index(index, period, names, [shelf.ahead(period) for shelf in shelves])
            if rows[ShelfRow.IS_SEARCHING].any():
                plan = dataclasses.replace(
                    plan, expected_mean=first_guess(rows, plan.expected_mean)
                )
            forecast = _cached_forecast(states, period) or _forecast(model, model_state, plan)
            baseline = BaselineForecast(model, model_state, plan, forecast, skus, age, trusts)
            baselines.append(baseline)
        return baselines

    def _learn_in_place(
        self, model_state: Floats, baseline: BaselineForecast, outcome: Outcome, pieces: list[slice]
    ) -> Floats:
        """The model's state after the period, as it is stored. It may overwrite `model_state`."""
        model = baseline.model
        plan = baseline.plan
        outcome = outcome_to_learn(self.catalog, plan, outcome)
        # A sale point with no demand to learn must end the same, whoever shares its batch.
        has_no_demand = totals_by(pieces, ~np.isnan(outcome.demand)) == 0
        idle = np.flatnonzero(has_no_demand[plan.sale_point.codes])
        unchanged = model_state.take(idle, axis=1)
        learn = model.learn_in_place if isinstance(model, Member) else model.learn
        after = learn(model_state, plan, outcome, baseline.forecast).astype(np.float32)
        after[:, idle] = unchanged
        return after

    def _left_out_of_accuracy(self, update: ShelfUpdate, adjusted: AdjustedForecast) -> Bools:
        """The series that had no forecast for being out of season, and that no event has named."""
        # These first rows are all that is read below.
        rows = side_by_side([shelf.rows[: len(ShelfRow)] for shelf in update.before])
        left_out = self._shelf_updater.is_out_of_season(rows)
        if left_out.any():
            left_out &= ~update.mentioned & ~is_forecast_back(self.catalog.calendar, rows, adjusted)
        return left_out

    def _delivered_and_returned(self, update: ShelfUpdate) -> Floats:
        """Both are 0 where either is unknown. What perishes unsold is as good as returned."""
        sold, _, delivered, returned, *_ = update.figures
        unsold = or_else(returned, delivered - sold)
        both = np.stack([delivered, unsold.clip(0, delivered)])
        both = np.where(np.isnan(both).any(axis=0) | (delivered < 0), 0, both)
        if update.stock is None:
            return both
        # Goods that keep are wasted long after their delivery, and the books know when.
        skus = np.concatenate([shelf.skus for shelf in update.shelves])
        wasted = np.fmax(returned, 0) + update.stock.expired
        keeps = self._shelf_updater.shelf_life(skus) > 1
        return np.where(keeps, [np.fmax(delivered, 0), wasted], both)

    def _blank_state(self, shelf: ShelfState) -> ForecastState:
        count = len(shelf.skus)
        model_state = np.repeat(self._blank, count, axis=1)
        last_period = np.zeros((len(LastPeriodRow), count), np.float32)
        return self._state(shelf, model_state, last_period, {})

    def _state(
        self, shelf: ShelfState, model_state: Floats, last_period: Floats, trust: Trust
    ) -> ForecastState:
        model = self.models.model_type
        return ForecastState(
            shelf, model.name, model_state, last_period, trust, state_format=model.state_format
        )

    def _upgraded(self, stored: ForecastState) -> ForecastState:
        """The state in the model's present format. Its cached forecast is made again."""
        model = self.models.unfitted
        if stored.state_format > model.state_format:
            raise ShelfcastError(
                f"the state of {stored.shelf.sale_point!r} has format {stored.state_format}, and "
                f"this release reads up to {model.state_format}. Upgrade Shelfcast."
            )
        model_state = model.upgraded(stored.model_state.astype(np.float64), stored.state_format)
        return self._state(
            stored.shelf, model_state.astype(np.float32), stored.last_period, stored.trust
        )


def _forecast(model: Model, model_state: Floats, plan: Plan) -> Forecast:
    """The model's forecast, rounded to float32 so that it equals a cached one bit for bit."""
    if not len(plan):
        nothing = np.zeros(0)
        return Forecast(nothing, np.zeros((len(LEVELS), 0)), nothing > 0, np.zeros((0, 0)))
    exact = model.forecast(model_state, plan)
    mean, quantiles, notes = (
        values.astype(np.float32).astype(np.float64)
        for values in (exact.mean, exact.quantiles, exact.notes)
    )
    return Forecast(mean, quantiles, exact.fell_back, notes)


def _cached_forecast(states: Sequence[ForecastState], period: int) -> Forecast | None:
    """The forecast that was made for this period, if every sale point still has its own."""
    with_skus = [state for state in states if len(state.shelf.skus)]
    blocks = [
        state.cached_forecast
        for state in with_skus
        if state.cached_forecast is not None and state.cached_period == period
    ]
    if not blocks or len(blocks) < len(with_skus):
        return None
    rows = side_by_side(blocks, np.float64)
    first_note = 1 + len(LEVELS)
    fell_back = np.zeros(rows.shape[1], bool)
    return Forecast(rows[0], rows[1:first_note], fell_back, rows[first_note:])
