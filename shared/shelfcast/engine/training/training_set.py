"""Turns past observations into what a refit learns from, and says when refits are due."""

from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np
import xxhash
from threadpoolctl import threadpool_limits

from shelfcast.arrays import Ints, Skus, same_skus
from shelfcast.contracts.events import Campaign, Driver, Product, SalePoint
from shelfcast.contracts.planning import Promotion
from shelfcast.engine.catalog import Catalog, InputChange
from shelfcast.engine.catalog.plan_arrays import outcome_to_learn, plan_for
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.observations.shelf_state import NEVER, ShelfState
from shelfcast.engine.observations.shelf_updater import ShelfUpdater
from shelfcast.forecasting.protocol import History, Model, Outcome, TrainingPeriod
from shelfcast.settings import Settings

TRAINING_INPUTS = (Observation, Campaign, Driver, Product, SalePoint, Promotion)
MOST_ROWS = 1_500_000  # series-periods in one refit
MOST_SERIES = 20_000
_REFIT_EVERY = {"day": 7, "week": 2, "month": 1, "campaign": 1}


class TrainingSet:
    """The plans and outcomes of some sale points, period by period, for a model to be fitted on.

    The refitter and the backtest `add` each period after `through`, and call `refit` when one is
    due. Demand is worked out by the forecaster's own rules. Beyond MOST_ROWS, the oldest periods
    are dropped. A period cannot be revised, so a caller starts a new set once this one
    `is_outdated_by` a change.
    """

    def __init__(self, catalog: Catalog, sale_points: Iterable[str]) -> None:
        self.catalog = catalog
        self.sale_points = frozenset(sale_points)
        self.through = NEVER  # the last period added
        self._shelf_updater = ShelfUpdater(catalog)
        self._shelves: dict[str, ShelfState] = {}
        self._series_numbers: dict[tuple[str, str], int] = {}  # by sale point and SKU
        self._numbered_ranges: dict[str, tuple[Skus, Ints]] = {}  # each sale point's latest
        self._periods: deque[TrainingPeriod] = deque()
        self._rows = 0

    def add(self, period: int, observations: Sequence[Observation]) -> None:
        """Takes all the observations of one period, later than any before it."""
        self.through = period
        chosen = [
            observation
            for observation in observations
            if observation.sale_point in self.sale_points and not observation.empty
        ]
        if not chosen:
            return
        chosen.sort(key=lambda observation: observation.sale_point)
        names = [observation.sale_point for observation in chosen]
        before = [self._shelves.get(name) or self._shelf_updater.start(name) for name in names]
        update = self._shelf_updater.update(before, chosen)
        self._shelves.update(zip(names, update.shelves, strict=True))

        traded = [
            i for i, shelf in enumerate(update.shelves) if update.traded[i] and len(shelf.skus)
        ]
        if not traded:
            return
        shelves = [update.shelves[i] for i in traded]
        ahead = [before[i].ahead(period) for i in traded]
        skus = [shelf.skus for shelf in shelves]
        plan = plan_for(self.catalog, period, [names[i] for i in traded], skus, ahead)
        in_plan = np.repeat(update.traded, [len(shelf.skus) for shelf in update.shelves])
        outcome = Outcome(update.outcome.demand[in_plan], update.outcome.sold_out[in_plan])
        outcome = outcome_to_learn(self.catalog, plan, outcome)
        series = np.concatenate([self._series(shelf) for shelf in shelves])
        self._periods.append(TrainingPeriod(series, plan, outcome))
        self._rows += len(plan)
        while self._rows > MOST_ROWS and len(self._periods) > 1:
            self._rows -= len(self._periods.popleft().plan)

    def is_outdated_by(self, change: InputChange) -> bool:
        if change.event_type not in TRAINING_INPUTS:
            return False
        return change.period is None or change.period <= self.through

    def refit(self, model: Model) -> Model:
        if not self._periods:
            return model
        with threadpool_limits(1):  # more threads would add in another order, and change bits
            return model.refit(History(list(self._periods), len(self._series_numbers)))

    def _series(self, shelf: ShelfState) -> Ints:
        """The number of each of the shelf's series, which is the same in every period."""
        name = shelf.sale_point
        numbers = self._series_numbers
        cached = self._numbered_ranges.get(name)
        if cached is None or not same_skus(cached[0], shelf.skus):
            series = [numbers.setdefault((name, sku), len(numbers)) for sku in shelf.skus]
            self._numbered_ranges[name] = shelf.skus, np.array(series)
        return self._numbered_ranges[name][1]


def sample_sale_points(sizes: dict[str, int]) -> frozenset[str]:
    """The sale points that a refit learns from: all, or a fixed draw of about MOST_SERIES."""
    chosen = set()
    series = 0
    for name in sorted(sizes, key=lambda name: xxhash.xxh3_64_intdigest(name.encode())):
        if series >= MOST_SERIES:
            break
        chosen.add(name)
        series += sizes[name]
    return frozenset(chosen)


def is_refit_due(settings: Settings, period: int, first_forecast: int) -> bool:
    """Whether a model is fitted for `period`: for the first one forecast, and then regularly."""
    every = settings.refit_every or _REFIT_EVERY[settings.period]
    return period == first_forecast or (period > first_forecast and (period - 1) % every == 0)
