"""The forecaster's two verbs, for a batch of sale points that stand at the same period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shelfcast.arrays import Floats, Labels, Skus, realigned, same_skus, side_by_side, spans
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.models import Models
from shelfcast.engine.observation import Observation, Total
from shelfcast.engine.planning import plan_for
from shelfcast.engine.shelf import Shelf, Shelving, Turn
from shelfcast.engine.sums import spread
from shelfcast.forecasting.distribution import expectation, possible_demand
from shelfcast.forecasting.protocol import LEVELS, Forecast, Model, Outcome, Plan


class Memory(Struct, frozen=True):
    """All that is known of one sale point. `state` is the model's, with a column per SKU."""

    shelf: Shelf
    model: str
    state: Floats
    last: Floats  # of the period just learned: delivered, returned, and the error in spreads
    expected: Floats | None = None  # the forecast for `expected_for`, to save making it twice
    expected_for: int | None = None


@dataclass(frozen=True)
class Review:
    """How one period went for a batch of sale points, series by series."""

    period: int
    sale_points: Sequence[str]
    skus: Sequence[Skus]
    family: Labels
    mean: Floats
    outcome: Outcome
    hidden: Floats  # the demand beyond a sell-out, as estimated
    lost: Floats  # that, and what was asked for in vain
    delivered: Floats
    returned: Floats


@dataclass(frozen=True)
class View:
    """Forecasts for the next few periods, given that the sale points trade in them."""

    shelves: list[Shelf]
    pieces: list[slice]
    last: Floats
    plans: list[Plan]
    forecasts: list[Forecast]


class Forecaster:
    def __init__(self, catalog: Catalog, models: Models) -> None:
        self.catalog, self.models = catalog, models
        self.shelving = Shelving(catalog)
        self._blank = models.unfitted.start(1).astype(np.float32)

    def start(self, sale_point: str) -> Memory:
        return self._blank_memory(self.shelving.start(sale_point))

    def fits(self, memory: Memory) -> bool:
        """Whether a stored memory was made with the model that is chosen now."""
        return memory.model == self.models.kind.name and len(memory.state) == len(self._blank)

    def adopted(self, memory: Memory) -> Memory:
        """A stored memory under the present settings. Another model's state is of no use."""
        shelf = self.shelving.resized(memory.shelf)
        return replace(memory, shelf=shelf) if self.fits(memory) else self._blank_memory(shelf)

    def learn(
        self, memories: Sequence[Memory], observations: Sequence[Observation]
    ) -> tuple[list[Memory], Review | None]:
        """Takes in one observation per sale point."""
        period = observations[0].period
        turn = self.shelving.turn([memory.shelf for memory in memories], observations)
        pieces = spans(len(shelf.skus) for shelf in turn.shelves)
        state = self._state(memories, turn.shelves)
        last = np.zeros((3, state.shape[1]), np.float32)
        last[:2] = _delivered_and_returned(turn, self.shelving)

        review = None
        if not np.isnan(turn.outcome.demand).all():
            plan = self._plan(turn.shelves, period, [memory.shelf for memory in memories])
            model = self.models.at(period)
            forecast = _recalled(memories, turn.shelves, period) or _forecast(model, state, plan)
            outcome = Outcome(turn.outcome.demand.astype(np.float64), turn.outcome.sold_out)
            learned = model.learn(state, plan, outcome, forecast)
            # A sale point that taught nothing must end the same, whoever shares its batch.
            idle = [p for p in pieces if np.isnan(outcome.demand[p]).all()]
            for piece in idle:
                learned[:, piece] = state[:, piece]
            state = learned

            demand = expectation(possible_demand(forecast.quantiles, outcome))
            demand = np.where(outcome.sold_out & np.isnan(demand), forecast.mean, demand)
            error = (demand - forecast.mean) / np.maximum(spread(forecast.quantiles), 0.1)
            last[2] = np.nan_to_num(error)
            hidden = np.nan_to_num(demand - outcome.demand)
            lost = hidden + turn.figures[Total.UNMET]
            names, skus = plan.sale_point.names, [shelf.skus for shelf in turn.shelves]
            review = Review(
                period, names, skus, plan.family, forecast.mean, outcome, hidden, lost, *last[:2]
            )

        stored, name = state.astype(np.float32), self.models.kind.name
        return [
            Memory(shelf, name, stored[:, piece], last[:, piece])
            for shelf, piece in zip(turn.shelves, pieces, strict=True)
        ], review

    def look_ahead(
        self, memories: Sequence[Memory], ended: int, periods: int
    ) -> tuple[list[Memory], View]:
        """Forecasts the `periods` after `ended`, for what is carried or listed."""
        shelves = self._ranges(memories)
        pieces = spans(len(shelf.skus) for shelf in shelves)
        state, model = self._state(memories, shelves), self.models.at(ended + 1)
        plans = [self._plan(shelves, ended + 1 + step, shelves) for step in range(periods)]
        forecasts = [_forecast(model, state, plan) for plan in plans]
        last = side_by_side(
            [
                realigned(m.last * (m.shelf.period == ended), m.shelf.skus, shelf.skus, 0)
                for m, shelf in zip(memories, shelves, strict=True)
            ]
        )
        first = forecasts[0]
        expected = np.vstack([first.mean, first.quantiles, first.notes], dtype=np.float32)
        return [
            replace(
                memory,
                expected=expected[:, piece],
                expected_for=ended + 1 if shelf is memory.shelf else None,
            )
            for memory, shelf, piece in zip(memories, shelves, pieces, strict=True)
        ], View(shelves, pieces, last, plans, forecasts)

    def inputs(self, memory: Memory, period: int) -> tuple[Floats, Plan]:
        """The state and plan from which one sale point's forecast for `period` is made."""
        shelves = self._ranges([memory])
        return self._state([memory], shelves), self._plan(shelves, period, shelves)

    def _ranges(self, memories: Sequence[Memory]) -> list[Shelf]:
        listed = self.catalog.listed
        return [self.shelving.carrying(m.shelf, listed(m.shelf.sale_point)) for m in memories]

    def _blank_memory(self, shelf: Shelf) -> Memory:
        count = len(shelf.skus)
        state = np.repeat(self._blank, count, axis=1)
        return Memory(shelf, self.models.kind.name, state, np.zeros((3, count), np.float32))

    def _state(self, memories: Sequence[Memory], shelves: Sequence[Shelf]) -> Floats:
        blocks = [
            realigned(memory.state, memory.shelf.skus, shelf.skus, self._blank)
            for memory, shelf in zip(memories, shelves, strict=True)
        ]
        return side_by_side(blocks, np.float64)

    def _plan(self, shelves: Sequence[Shelf], period: int, before: Sequence[Shelf]) -> Plan:
        names, skus = [s.sale_point for s in shelves], [s.skus for s in shelves]
        return plan_for(self.catalog, period, names, skus, [s.ahead(period) for s in before])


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


def _recalled(memories: Sequence[Memory], shelves: Sequence[Shelf], period: int) -> Forecast | None:
    """The forecast that was made for this period, if every sale point still has its own."""
    blocks = []
    for memory, shelf in zip(memories, shelves, strict=True):
        if memory.expected is None or memory.expected_for != period:
            return None
        if not same_skus(memory.shelf.skus, shelf.skus):
            return None
        if len(shelf.skus):
            blocks.append(memory.expected)
    mean, quantiles, notes = np.split(side_by_side(blocks, np.float64), [1, 1 + len(LEVELS)])
    return Forecast(mean[0], quantiles, np.zeros(len(mean[0]), bool), notes)


def _delivered_and_returned(turn: Turn, shelving: Shelving) -> Floats:
    """Both are 0 where either is unknown. What does not keep and did not sell is as good as back."""
    sold, _, delivered, returned, *_ = turn.figures
    perishes = shelving.shelf_life(np.concatenate([shelf.skus for shelf in turn.shelves])) == 1
    returned = np.where(np.isnan(returned) & perishes, delivered - sold, returned)
    both = np.stack([delivered, returned.clip(0, delivered)])
    return np.where(np.isnan(both).any(axis=0) | (delivered < 0), 0, both)
