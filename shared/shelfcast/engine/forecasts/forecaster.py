"""The forecaster's two verbs, for a batch of sale points that stand at the same period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from shelfcast.arrays import Floats, side_by_side, spans
from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.catalog.plan_arrays import ordinary, plan_for
from shelfcast.engine.forecasts import standard_checks
from shelfcast.engine.forecasts.accuracy import PeriodAccuracy
from shelfcast.engine.forecasts.adjustments import (
    Q10,
    Q90,
    AdjustedForecast,
    BaselineForecast,
    adjust,
    trust_after,
)
from shelfcast.engine.forecasts.forecast_state import ForecastState, LastPeriodRow
from shelfcast.engine.forecasts.horizon_forecast import HorizonForecast
from shelfcast.engine.observations.observation import Observation, TotalRow
from shelfcast.engine.observations.shelf_state import ShelfRow, ShelfState
from shelfcast.engine.observations.shelf_updater import ShelfUpdate, ShelfUpdater
from shelfcast.engine.training.model_registry import ModelRegistry
from shelfcast.forecasting.distribution import expectation, possible_demand
from shelfcast.forecasting.distribution_sums import spread, totals_by
from shelfcast.forecasting.protocol import LEVELS, Forecast, Model, Plan


@dataclass(frozen=True)
class Learned:
    states: list[ForecastState]
    review: PeriodAccuracy | None  # None if nobody traded
    notices: list[Notice]


class Forecaster:
    def __init__(self, catalog: Catalog, models: ModelRegistry) -> None:
        self.catalog, self.models = catalog, models
        self.shelf_updater = ShelfUpdater(catalog)
        self._blank = models.unfitted.start(1).astype(np.float32)

    def start(self, sale_point: str) -> ForecastState:
        return self._blank_memory(self.shelf_updater.start(sale_point))

    def restore(self, memory: ForecastState) -> ForecastState:
        """A stored memory under the present settings and codes."""
        shelf = self.shelf_updater.resized(memory.shelf)
        fits = memory.model == self.models.kind.name and len(memory.state) == len(self._blank)
        memory = replace(memory, shelf=shelf) if fits else self._blank_memory(shelf)
        folding = self.catalog.sku_codes.recode(shelf.skus)
        return memory.folded(*folding) if folding else memory

    def learn(
        self, states: Sequence[ForecastState], observations: Sequence[Observation]
    ) -> Learned:
        """Takes in one observation per sale point."""
        update = self.shelf_updater.update([memory.shelf for memory in states], observations)
        before = [m.on(shelf, self._blank) for m, shelf in zip(states, update.before, strict=True)]
        pieces = spans(len(shelf.skus) for shelf in update.shelves)
        state, last = (
            side_by_side([getattr(m, name) for m in before]) for name in ("state", "last")
        )
        last[: LastPeriodRow.ERROR], last[LastPeriodRow.ERROR] = (
            _delivered_and_returned(update, self.shelf_updater),
            0,
        )
        trusts, review, notices = [memory.trust for memory in before], None, list[Notice]()

        if not np.isnan(update.outcome.demand).all():
            period = observations[0].period
            case = self._hearing(before, state.astype(np.float64), period, self.models.at(period))
            taught = ordinary(self.catalog, case.plan, update.outcome)
            learned = case.model.learn(case.state, case.plan, taught, case.forecast)
            # A sale point that taught nothing must end the same, whoever shares its batch.
            idle = (totals_by(pieces, ~np.isnan(taught.demand)) == 0)[case.plan.sale_point.codes]
            unchanged, state = state[:, idle], learned.astype(np.float32)
            state[:, idle] = unchanged
            judged = adjust(self.catalog, case)
            review = _review(case, judged, update, last)
            error = (review.demand - judged.mean) / np.maximum(spread(judged.quantiles), 0.1)
            last[LastPeriodRow.ERROR] = np.nan_to_num(error)
            last[LastPeriodRow.STRAYED :], notices = standard_checks.watch(
                self.catalog, review, last[LastPeriodRow.STRAYED :]
            )
            for owner in {voice.owner for voice in judged.estimates}:
                estimates = [voice for voice in judged.estimates if voice.owner == owner]
                count = len(case.skus[owner])
                trusts[owner] = trust_after(trusts[owner], estimates, review.demand, count)

        after = [
            ForecastState(shelf, self.models.kind.name, state[:, piece], last[:, piece], trust)
            for shelf, piece, trust in zip(update.shelves, pieces, trusts, strict=True)
        ]
        return Learned(after, review, notices)

    def look_ahead(
        self, states: Sequence[ForecastState], ended: int, periods: int
    ) -> tuple[list[ForecastState], HorizonForecast]:
        """Forecasts the `periods` after `ended`, for what is carried or expected."""
        coming = range(ended + 1, ended + 1 + periods)
        ranged = [
            self._with_expected_skus(memory.without_cached_forecast(), coming) for memory in states
        ]
        state = side_by_side([memory.state for memory in ranged], np.float64)
        cases = [
            self._hearing(ranged, state, period, self.models.at(coming[0])) for period in coming
        ]
        first = cases[0].forecast
        expected = np.vstack([first.mean, first.quantiles, first.notes], dtype=np.float32)
        kept = [
            replace(memory, expected=expected[:, piece], expected_for=coming[0])
            if wider.shelf is memory.shelf
            else memory.without_cached_forecast()
            for memory, wider, piece in zip(
                states, ranged, spans(map(len, cases[0].skus)), strict=True
            )
        ]
        forecasts = [adjust(self.catalog, case) for case in cases]
        return kept, HorizonForecast(ranged, forecasts, ended, self.shelf_updater)

    def _with_expected_skus(self, memory: ForecastState, periods: range) -> ForecastState:
        shelf = memory.shelf
        expected = self.catalog.expected_at(shelf.sale_point, periods, shelf.last_traded is None)
        return memory.on(self.shelf_updater.carrying(shelf, expected), self._blank)

    def _hearing(
        self, states: list[ForecastState], state: Floats, period: int, model: Model
    ) -> BaselineForecast:
        shelves = [memory.shelf for memory in states]
        names, skus = [shelf.sale_point for shelf in shelves], [shelf.skus for shelf in shelves]
        plan = plan_for(self.catalog, period, names, skus, [s.ahead(period) for s in shelves])
        forecast = _recalled(states, period) or _forecast(model, state, plan)
        age = np.concatenate([shelf.rows[ShelfRow.AGE] for shelf in shelves], dtype=np.float64)
        return BaselineForecast(model, state, plan, forecast, skus, age, [m.trust for m in states])

    def _blank_memory(self, shelf: ShelfState) -> ForecastState:
        count = len(shelf.skus)
        state, last = (
            np.repeat(self._blank, count, axis=1),
            np.zeros((len(LastPeriodRow), count), np.float32),
        )
        return ForecastState(shelf, self.models.kind.name, state, last)


def _forecast(model: Model, state: Floats, plan: Plan) -> Forecast:
    """The model's forecast, rounded as it would be after a stay in the store."""
    if not len(plan):
        nothing = np.zeros(0)
        return Forecast(nothing, np.zeros((len(LEVELS), 0)), nothing > 0, np.zeros((0, 0)))
    made = model.forecast(state, plan)
    mean, quantiles, notes = (
        values.astype(np.float32).astype(np.float64)
        for values in (made.mean, made.quantiles, made.notes)
    )
    return Forecast(mean, quantiles, made.fell_back, notes)


def _recalled(states: Sequence[ForecastState], period: int) -> Forecast | None:
    """The forecast that was made for this period, if every sale point still has its own."""
    stocked = [memory for memory in states if len(memory.shelf.skus)]
    blocks = [m.expected for m in stocked if m.expected is not None and m.expected_for == period]
    if not blocks or len(blocks) < len(stocked):
        return None
    rows, notes = side_by_side(blocks, np.float64), 1 + len(LEVELS)
    return Forecast(rows[0], rows[1:notes], np.zeros(rows.shape[1], bool), rows[notes:])


def _review(
    case: BaselineForecast, judged: AdjustedForecast, update: ShelfUpdate, last: Floats
) -> PeriodAccuracy:
    outcome = update.outcome
    demand = expectation(possible_demand(judged.quantiles, outcome))
    demand = np.where(outcome.sold_out & np.isnan(demand), judged.mean, demand)
    return PeriodAccuracy(
        period=case.plan.period,
        sale_points=case.plan.sale_point.names,
        skus=case.skus,
        family=case.plan.family,
        demand=demand,
        lost=np.nan_to_num(demand - outcome.demand) + update.figures[TotalRow.UNMET],
        mean=judged.mean,
        q10=judged.quantiles[Q10],
        q90=judged.quantiles[Q90],
        model=judged.model_mean,
        override=judged.override,
        sold_out=outcome.sold_out,
        delivered=last[LastPeriodRow.DELIVERED],
        returned=last[LastPeriodRow.RETURNED],
    )


def _delivered_and_returned(update: ShelfUpdate, shelf_updater: ShelfUpdater) -> Floats:
    """Both are 0 where either is unknown. What perishes unsold is as good as returned."""
    sold, _, delivered, returned, *_ = update.figures
    perishes = (
        shelf_updater.shelf_life(np.concatenate([shelf.skus for shelf in update.shelves])) == 1
    )
    returned = np.where(np.isnan(returned) & perishes, delivered - sold, returned)
    both = np.stack([delivered, returned.clip(0, delivered)])
    return np.where(np.isnan(both).any(axis=0) | (delivered < 0), 0, both)
