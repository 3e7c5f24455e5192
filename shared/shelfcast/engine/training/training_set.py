"""Turns past observations into what a refit learns from, and says when refits are due."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from shelfcast.arrays import Ints, Skus, same_skus
from shelfcast.contracts.events import Campaign, Driver, Product, SalePoint
from shelfcast.contracts.planning import Promotion, Trial
from shelfcast.engine.catalog import Catalog, InputChange
from shelfcast.engine.catalog.plan_arrays import outcome_to_learn, plan_for
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.observations.shelf_state import NEVER, ShelfState
from shelfcast.engine.observations.shelf_updater import ShelfUpdater
from shelfcast.engine.training.sample import RangePart, SkuRank, first_rank_left_out, sku_rank
from shelfcast.forecasting.history_table import rows_of
from shelfcast.forecasting.protocol import History, Model, Outcome, TrainingPeriod
from shelfcast.settings import Settings

TRAINING_INPUTS = (Observation, Campaign, Driver, Product, SalePoint, Promotion, Trial)
MOST_ROWS = 1_500_000  # series-periods in one refit
_WANTED_YEARS = 3 + 2 / 12  # each date three times, with the weeks that lead up to it
_LEAST_YEARS = 1 + 2 / 12
_ROOM_AFTER_THINNING = 0.85  # of MOST_ROWS, so that the next periods fit too
_LEAST_LEFT = 1 / 3  # of MOST_ROWS; a range stays if the others have fewer rows than this
_LEFT_OUT = -1  # in place of a series' number
_REFIT_EVERY = {"day": 7, "week": 2, "month": 1, "campaign": 1}


class TrainingSet:
    """The plans and outcomes of some sale points, period by period, for a model to be fitted on.

    The refitter and the backtest `add` each period after `through`, and call `refit` when one is
    due. Demand is worked out by the forecaster's own rules. A period cannot be revised, so a caller
    starts a new set once this one `is_outdated_by` a change.

    Beyond MOST_ROWS it gives up, in this order: periods older than three years and two months, the
    last of its sample, periods older than 14 months, and SKUs. That depends only on what was
    added, so a set that is made anew equals one that has been kept up period by period.
    """

    def __init__(self, catalog: Catalog, sample: Sequence[RangePart]) -> None:
        """`sample` has those first that are to stay longest."""
        self.catalog = catalog
        # Those still learned from. The set shrinks in place.
        self.sale_points = {part.sale_point for part in sample}
        self.through = NEVER  # the last period added
        self._sample = list(sample)
        self._kept = set(sample)  # the start of the sample, which is still learned from
        self._parts = {part.sale_point: part.parts for part in sample}  # of each one's range
        self._has_split_ranges = any(part.parts > 1 for part in sample)
        self._first_sku_left_out: SkuRank | None = None
        self._shelf_updater = ShelfUpdater(catalog)
        self._shelves: dict[str, ShelfState] = {}
        self._series_numbers: dict[tuple[str, str], int] = {}  # by sale point and SKU
        self._numbered_ranges: dict[str, tuple[Skus, Ints]] = {}  # each sale point's latest
        self._periods: deque[TrainingPeriod] = deque()
        self._rows = 0
        self._rows_out_of_season = 0
        self._is_whole = True  # it has given nothing up

    def for_sample(self, sample: Sequence[RangePart]) -> "TrainingSet":
        """This set, if a new one of this sample would come to the same, or else a new one."""
        if self._is_whole and self._kept == set(sample):
            self._sample = list(sample)
        return self if self._sample == list(sample) else TrainingSet(self.catalog, sample)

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
        # Launches come and go with the studies, and a refit must not depend on when those ran.
        sale_points = [names[i] for i in traded]
        plan = plan_for(self.catalog, period, sale_points, skus, ahead, with_launches=False)
        in_plan = np.repeat(update.traded, [len(shelf.skus) for shelf in update.shelves])
        outcome = Outcome(
            update.usual_outcome.demand[in_plan], update.usual_outcome.sold_out[in_plan]
        )
        outcome = outcome_to_learn(self.catalog, plan, outcome)
        series = np.concatenate([self._series(shelf) for shelf in shelves])
        added = TrainingPeriod(series, plan, outcome)
        if self._first_sku_left_out or self._has_split_ranges:
            added = _renumbered(added, series)
        if len(added.series):
            self._periods.append(added)
            self._rows += len(added.series)
        if self._is_whole:
            out_of_season = [self._shelf_updater.is_out_of_season(shelf.rows) for shelf in shelves]
            is_learned = series != _LEFT_OUT
            self._rows_out_of_season += int(np.concatenate(out_of_season)[is_learned].sum())
            # SKUs that are out of season have room of their own, so they cut no history short.
            self._is_whole = self._rows - min(self._rows_out_of_season, MOST_ROWS) <= MOST_ROWS
        while not self._is_whole and self._rows > MOST_ROWS and len(self._periods) > 1:
            self._make_room()

    def is_outdated_by(self, change: InputChange) -> bool:
        if change.event_type not in TRAINING_INPUTS:
            return False
        return change.period is None or change.period <= self.through

    def refit(self, model: Model) -> Model:
        if not self._periods:
            return model
        with threadpool_limits(1):  # more threads would add in another order, and change bits
            return model.refit(History(list(self._periods), len(self._series_numbers)))

    def _make_room(self) -> None:
        """Gives up the next thing, in the order that the class describes."""
        per_year = self.catalog.calendar.per_year
        reach_without_oldest = self.through + 1 - self._periods[1].plan.period
        if reach_without_oldest < math.ceil(_WANTED_YEARS * per_year):
            if self._drop_ranges():
                return
            if reach_without_oldest < math.ceil(_LEAST_YEARS * per_year) and self._drop_skus():
                return
        self._rows -= len(self._periods.popleft().series)

    def _drop_ranges(self) -> bool:
        """Drops the last ranges of the sample, or their parts. False if none can be spared."""
        if len(self._kept) == 1:
            return False
        rows: Counter[RangePart] = Counter()
        for (name, sku), count in self._rows_by_series().items():
            rows[self._part_of(name, sku)] += count
        left = self._rows
        for part in reversed(self._sample[: len(self._kept)]):
            fits = left <= _ROOM_AFTER_THINNING * MOST_ROWS
            if fits or left - rows[part] < _LEAST_LEFT * MOST_ROWS:
                break
            left -= rows[part]
            self._kept.remove(part)
        for name in self.sale_points - {part.sale_point for part in self._kept}:
            self.sale_points.remove(name)
            self._shelves.pop(name, None)
        if left == self._rows:
            return False
        self._remove_series_left_out()
        return True

    def _drop_skus(self) -> bool:
        """Drops the last SKUs of a fixed draw. Returns False if there is only one."""
        rows: Counter[SkuRank] = Counter()
        for (_, sku), count in self._rows_by_series().items():
            rows[sku_rank(self.catalog, sku)] += count
        if len(rows) == 1:
            return False
        self._first_sku_left_out = first_rank_left_out(rows, _ROOM_AFTER_THINNING * MOST_ROWS)
        self._remove_series_left_out()
        return True

    def _rows_by_series(self) -> dict[tuple[str, str], int]:
        """The number of rows of each series that has any."""
        counts = np.bincount(np.concatenate([past.series for past in self._periods])).tolist()
        return {key: n for key, n in zip(self._series_numbers, counts, strict=False) if n}

    def _remove_series_left_out(self) -> None:
        """Takes their rows out of every period, and numbers the other series without gaps."""
        before = self._series_numbers
        self._series_numbers = {}
        self._numbered_ranges = {}
        numbers = np.array([self._number(name, sku) for name, sku in before])
        periods = self._periods
        self._periods = deque()
        while periods:  # one at a time, so that the rows are not in memory twice
            past = periods.popleft()
            series = numbers[past.series]
            if (series != _LEFT_OUT).any():
                self._periods.append(_renumbered(past, series))
        self._rows = sum(len(past.series) for past in self._periods)

    def _series(self, shelf: ShelfState) -> Ints:
        """The number of each of the shelf's series, which is the same in every period."""
        name = shelf.sale_point
        cached = self._numbered_ranges.get(name)
        if cached is None or not same_skus(cached[0], shelf.skus):
            series = [self._number(name, sku) for sku in shelf.skus]
            self._numbered_ranges[name] = shelf.skus, np.array(series)
        return self._numbered_ranges[name][1]

    def _number(self, sale_point: str, sku: str) -> int:
        cut = self._first_sku_left_out
        is_kept = self._part_of(sale_point, sku) in self._kept
        if not is_kept or (cut and sku_rank(self.catalog, sku) >= cut):
            return _LEFT_OUT
        return self._series_numbers.setdefault((sale_point, sku), len(self._series_numbers))

    def _part_of(self, sale_point: str, sku: str) -> RangePart:
        return RangePart.holding(sale_point, sku, self._parts[sale_point])


def is_refit_due(settings: Settings, period: int, first_forecast: int) -> bool:
    """Whether a model is fitted for `period`: for the first one forecast, and then regularly."""
    every = settings.refit_every or _REFIT_EVERY[settings.period]
    return period == first_forecast or (period > first_forecast and (period - 1) % every == 0)


def _renumbered(past: TrainingPeriod, series: Ints) -> TrainingPeriod:
    """The period with these numbers for its series, and without the rows that are left out."""
    chosen = series != _LEFT_OUT
    plan = rows_of(past.plan, chosen)
    plan = replace(plan, sale_point=plan.sale_point.trimmed(), sku=plan.sku.trimmed())
    outcome = Outcome(past.outcome.demand[chosen], past.outcome.sold_out[chosen])
    return TrainingPeriod(series[chosen], plan, outcome)
