"""Runs the forecaster through time: what each sale point has to learn and forecast next."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from shelfcast.contracts.messages import ModelRelease, Notice
from shelfcast.contracts.planning import Estimate
from shelfcast.engine.catalog import InputChange
from shelfcast.engine.catalog.planner_inputs import EstimateSplit
from shelfcast.engine.forecasts import standard_checks
from shelfcast.engine.forecasts.accuracy import PeriodAccuracy
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.forecasts.journal import (
    DueForecasts,
    DueWork,
    Journal,
    JournalEntry,
    KnownSalePoints,
)
from shelfcast.engine.forecasts.late_corrections import Checkpoints
from shelfcast.engine.forecasts.published_forecast import PublishedForecast, SalePointForecast
from shelfcast.engine.forecasts.to_cover.delivery_demand import DeliveryDemand, periods_to_forecast
from shelfcast.engine.forecasts.to_cover.demand_to_cover import demand_to_cover, with_later_demand
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.observations.shelf_state import NEVER
from shelfcast.engine.store import Store, get_existing, get_one

BATCH_SERIES = 8192  # enough to spread a model's fixed cost per call
STEP_SERIES = 50_000  # series-periods per call of `advance`, which bounds memory
SALE_POINT_OVERHEAD = 20  # what a sale point costs besides its series, in series
_JOURNALS_AT_ONCE = 64
_DELIVERY_CYCLE = 8  # periods enough to meet every delivery day of the week


class LearnedAccuracy(NamedTuple):
    """A batch's accuracy in a period that it has just learned."""

    accuracy: PeriodAccuracy
    is_new: list[bool]  # by sale point; False where the period was only replayed


@dataclass
class ForecastResults:
    """What one call of `advance` has made, for its caller to publish."""

    # By sale point and period. Of two for the same period, the later one stays.
    published_forecasts: dict[tuple[str, int], SalePointForecast] = field(default_factory=dict)
    # The totals over the horizon, by sale point and first period.
    published_totals: dict[tuple[str, int], PublishedForecast] = field(default_factory=dict)
    # The depots to which earlier forecasts of those periods may have contributed, by sale point.
    former_depots: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    delivery_demands: list[DeliveryDemand] = field(default_factory=list)
    accuracies: list[LearnedAccuracy] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    fallbacks: int = 0  # series for which the model fell back to a simple forecast


@dataclass
class _SalePointRun:
    """One sale point on its way through its journal."""

    name: str
    journal: Journal
    state: ForecastState
    forecast_from: int


class RollingForecast:
    """Keeps every sale point's forecasts current with its observations, the plans and the model.

    The forecaster stage makes one for each step, and the backtest one for its whole run. `receive`
    and `reconsider` only note what is due, and `advance` does a bounded part of that work. What is
    left stays in the store. Within the correction window, the results do not depend on the order
    in which observations, models and plans arrive, nor on which sale points share a batch. But
    placed orders are left alone by an estimate for a coming period, and on the wall clock by any
    plan for one.
    """

    def __init__(self, forecaster: Forecaster, store: Store) -> None:
        self.forecaster = forecaster
        self.store = store
        self.catalog = forecaster.catalog
        self._window = self.catalog.settings.correction_window
        self._checkpoints = Checkpoints(store, self._window)
        self._due = get_one(store, DueForecasts) or DueForecasts()

    @property
    def has_work(self) -> bool:
        return bool(self._due.by_sale_point)

    def receive(self, observations: Sequence[Observation]) -> None:
        """Enters observations, new or revised, in their journals, and schedules their periods."""
        names = list(dict.fromkeys(observation.sale_point for observation in observations))
        stored = self.store.get(Journal, [(name,) for name in names])
        journals = {name: journal or Journal() for name, journal in zip(names, stored, strict=True)}
        if new_names := [name for name, journal in journals.items() if not journal.entries]:
            self._add_sale_points(new_names)
        for observation in observations:
            self._enter(observation, journals[observation.sale_point])
        for name, journal in journals.items():
            self.store.put((name,), journal)
        # Their orders are awaited, so they go ahead of any that a new plan or model only revises.
        awaited = {name: self._due.by_sale_point[name] for name in names}
        self._due.by_sale_point = awaited | self._due.by_sale_point

    def reconsider(self, changes: Iterable[InputChange]) -> None:
        """Schedules whatever these changes of plan or model outdate."""
        everywhere = []
        by_sale_point = defaultdict(list)
        for change in changes:
            if change.recoded:
                self._relearn()
            if change.sale_points is None:
                everywhere.append(change)
            for name in change.sale_points or ():
                by_sale_point[name].append(change)
        everywhere = _earliest(everywhere)
        names = self._known_sale_points() if everywhere else list(by_sale_point)
        for name, journal in self._journals(names):
            own = _earliest(by_sale_point[name]) if name in by_sale_point else []
            self._schedule_changes(name, journal, everywhere + own)

    def follow_model_setting(self) -> None:
        """After a change of the `model` setting, has the new model learn each journal."""
        stored = get_one(self.store, KnownSalePoints)
        model = self.catalog.settings.model
        if stored and stored.model != model:
            self._relearn()
            self.store.put((), replace(stored, model=model))

    def advance(self, series: int = STEP_SERIES) -> ForecastResults:
        """Works off about so many series-periods. Call it again while `has_work`."""
        results = ForecastResults()
        runs = self._resume(series)
        by_period: dict[int, list[_SalePointRun]] = defaultdict(list)
        for run in runs:
            for period in run.journal.entries:
                if period >= run.state.shelf.period:
                    by_period[period].append(run)
        for period in sorted(by_period):
            for batch in _batches(by_period[period]):
                self._learn(batch, period, results)
                self._look_ahead(batch, period, results)
        for run in runs:
            run.journal.learned = run.state.shelf.period
            run.journal.series = len(run.state.shelf.skus)
            self._checkpoints.drop_unreachable(run.name, run.journal)
            self.store.put((run.name,), run.state)
            self.store.put((run.name,), run.journal)
        return results

    def _known_sale_points(self) -> list[str]:
        return (get_one(self.store, KnownSalePoints) or KnownSalePoints()).sale_points

    def _add_sale_points(self, names: list[str]) -> None:
        model = self.catalog.settings.model
        stored = get_one(self.store, KnownSalePoints) or KnownSalePoints(model=model)
        stored.sale_points += names
        self.store.put((), stored)

    def _journals(self, names: list[str]) -> Iterator[tuple[str, Journal]]:
        """Those that exist, read a few at a time."""
        for start in range(0, len(names), _JOURNALS_AT_ONCE):
            some = names[start : start + _JOURNALS_AT_ONCE]
            journals = self.store.get(Journal, [(name,) for name in some])
            for name, journal in zip(some, journals, strict=True):
                if journal:
                    yield name, journal

    def _enter(self, observation: Observation, journal: Journal) -> None:
        period = observation.period
        depot = journal.entries[period].depot if period in journal.entries else None
        journal.entries[period] = JournalEntry(observation.history, observation.empty, depot)
        journal.series = max(journal.series, len(observation.skus))
        compact = replace(observation, figures=observation.figures.astype("float32", copy=False))
        self.store.put((observation.sale_point, period), compact)
        self._schedule(observation.sale_point, learn_from=period, forecast_from=period)

    def _schedule_changes(self, name: str, journal: Journal, changes: list[InputChange]) -> None:
        ended = max(journal.entries)
        first = min(ended + 1 if change.period is None else change.period for change in changes)
        forecast_from = min(self._first_to_revise(name, ended, change) for change in changes)
        if forecast_from <= ended:
            oldest = journal.learned - self._window
            self._schedule(name, max(first, oldest), max(forecast_from, oldest - 1))

    def _first_to_revise(self, name: str, ended: int, change: InputChange) -> int:
        """The first period after whose end to forecast again.

        After a new plan, every forecast that could see as far is made again. A late event or a late
        forecaster would bring the plan into some of them anyway, and timing would then decide
        which. That is the price for not changing an order that is on its way, and it is paid on the
        wall clock, and for estimates, which depend on timing in any case.
        """
        planned = change.period
        if planned is None:
            return ended
        if change.event_type is ModelRelease:  # it serves from the eve of its period on
            return planned - 1
        is_estimate = change.event_type in (Estimate, EstimateSplit)
        if planned > ended and (is_estimate or self.catalog.settings.clock == "wall"):
            return max(ended, planned - periods_to_forecast(self.catalog, name, ended))
        return planned - max(
            periods_to_forecast(self.catalog, name, planned - back)
            for back in range(1, _DELIVERY_CYCLE + 1)
        )

    def _relearn(self) -> None:
        """Has every journal learned again, and leaves past forecasts as they were."""
        for name in self._known_sale_points():
            self._schedule(name, learn_from=NEVER, forecast_from=-NEVER)

    def _schedule(self, name: str, learn_from: int, forecast_from: int) -> None:
        if earlier := self._due.by_sale_point.get(name):
            learn_from = min(earlier.learn_from, learn_from)
            forecast_from = min(earlier.forecast_from, forecast_from)
        self._due.by_sale_point[name] = DueWork(learn_from, forecast_from)
        self.store.put((), self._due)

    def _resume(self, series: int) -> list[_SalePointRun]:
        """Takes the sale points that are due first, each with its latest state that still holds."""
        chosen = []
        keys = []
        work = 0
        for name, journal in self._journals(list(self._due.by_sale_point)):
            if work >= series:
                break
            learn_from, forecast_from = self._due.by_sale_point.pop(name)
            forecast_from = min(forecast_from, max(journal.entries))
            valid_through = min(learn_from - 1, forecast_from)
            resumed_at, key = self._checkpoints.rewind(name, journal, valid_through)
            keys.append(key)
            chosen.append((name, journal, DueWork(learn_from, forecast_from)))
            periods = sum(period > resumed_at for period in journal.entries)
            work += (journal.series + SALE_POINT_OVERHEAD) * max(periods, 1)
        if chosen:
            self.store.put((), self._due)

        runs = []
        states = self.store.get(ForecastState, keys)
        for (name, journal, due), stored in zip(chosen, states, strict=True):
            state = self.forecaster.restore(stored) if stored else self.forecaster.start(name)
            if due.forecast_from < due.learn_from:  # a plan or the model has changed
                state = state.without_cached_forecast()
            journal.checkpoints = journal.checkpoints or [NEVER]
            runs.append(_SalePointRun(name, journal, state, due.forecast_from))
        return runs

    def _learn(self, batch: list[_SalePointRun], period: int, results: ForecastResults) -> None:
        runs = [
            run
            for run in batch
            if period > run.state.shelf.period and not run.journal.entries[period].empty
        ]
        if not runs:
            return
        observations = get_existing(self.store, Observation, [(run.name, period) for run in runs])
        learned = self.forecaster.learn([run.state for run in runs], observations)
        for run, state in zip(runs, learned.states, strict=True):
            run.state = state
            self._checkpoints.save_if_due(run.name, run.journal, period, state)
        if all(observation.history for observation in observations):
            return
        results.notices += learned.notices
        if learned.accuracy:
            is_new = [period > run.journal.learned for run in runs]
            results.accuracies.append(LearnedAccuracy(learned.accuracy, is_new))

    def _look_ahead(self, batch: list[_SalePointRun], ended: int, results: ForecastResults) -> None:
        runs = [
            run
            for run in batch
            if ended >= run.forecast_from and not run.journal.entries[ended].history
        ]
        if not runs:
            return
        periods = max(periods_to_forecast(self.catalog, run.name, ended) for run in runs)
        states, horizon = self.forecaster.look_ahead([run.state for run in runs], ended, periods)
        overlapping = range(ended + 1 - self.catalog.settings.horizon, ended + 1)
        depots = []
        former_depots = []
        for run, state in zip(runs, states, strict=True):
            run.state = state
            results.former_depots[run.name] |= run.journal.depots(overlapping)
            entry = run.journal.entries[ended]
            former_depots.append(entry.depot)
            # A past order stays with the depot that had it.
            if entry.depot is None or ended == max(run.journal.entries):
                entry.depot = self.catalog.sale_point(run.name).depot
            depots.append(entry.depot)

        for made in horizon.published_forecasts(depots):
            results.published_forecasts[made.forecast.sale_point, made.forecast.period] = made
        for total in horizon.published_totals(depots):
            results.published_totals[total.sale_point, total.period] = total
        demands = with_later_demand(demand_to_cover(horizon, depots), horizon)
        for demand, former in zip(demands, former_depots, strict=True):
            results.delivery_demands += demand.handed_over_from(former)
        results.fallbacks += int(horizon.forecasts[0].baseline.forecast.fell_back.sum())
        results.notices += standard_checks.check_forecasts(self.catalog, horizon)


def _batches(runs: list[_SalePointRun]) -> Iterator[list[_SalePointRun]]:
    """A small remainder joins the last batch, since one of its own would cost as much per call."""
    batch = []
    series = 0
    left = sum(run.journal.series for run in runs)
    for run in runs:
        batch.append(run)
        series += run.journal.series
        left -= run.journal.series
        if series >= BATCH_SERIES and left >= BATCH_SERIES / 2:
            yield batch
            batch = []
            series = 0
    if batch:
        yield batch


def _earliest(changes: list[InputChange]) -> list[InputChange]:
    """Of each type of event, the change with the earliest period, and one that names none."""
    latest_first = sorted(changes, key=lambda change: change.period or 0, reverse=True)
    return list({(each.event_type, each.period is None): each for each in latest_first}.values())
