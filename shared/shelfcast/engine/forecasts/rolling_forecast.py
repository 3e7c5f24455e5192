"""Runs the forecaster through time, and back again when the past changes.

Each sale point keeps a journal of its recent observations and a checkpoint from before them. A
correction resumes from the checkpoint and learns the journal again, so it ends where it would have
ended had it been on time.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from shelfcast.contracts.messages import Notice
from shelfcast.engine.catalog import InputChange
from shelfcast.engine.forecasts import standard_checks
from shelfcast.engine.forecasts.accuracy import PeriodAccuracy
from shelfcast.engine.forecasts.delivery_demand import DeliveryDemand, periods_to_forecast
from shelfcast.engine.forecasts.demand_to_cover import demand_to_cover
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.forecasts.forecaster import Forecaster
from shelfcast.engine.forecasts.journal import DueForecasts, Journal, JournalEntry, KnownSalePoints
from shelfcast.engine.forecasts.published_forecast import Contribution, PublishedForecast
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.observations.shelf_state import NEVER
from shelfcast.engine.store import Store, one

BATCH_SERIES = 8192  # enough to spread a model's fixed cost per call
STEP_SERIES = 50_000  # series-periods per call of `advance`, which bounds memory
SALE_POINT_OVERHEAD = 20  # what a sale point costs besides its series, in series


@dataclass
class ForecastResults:
    """What a call of `advance` found. Of two for the same period, the later one stays."""

    published_forecasts: dict[tuple[str, int], tuple[PublishedForecast, Contribution]] = field(
        default_factory=dict
    )
    delivery_demands: list[DeliveryDemand] = field(default_factory=list)
    accuracies: list[tuple[PeriodAccuracy, list[bool]]] = field(
        default_factory=list
    )  # and which are news
    notices: list[Notice] = field(default_factory=list)
    fallbacks: int = 0


@dataclass
class _Run:
    name: str
    journal: Journal
    memory: ForecastState
    look_from: int


class RollingForecast:
    def __init__(self, forecaster: Forecaster, store: Store) -> None:
        self.forecaster, self.store = forecaster, store
        self.catalog = forecaster.catalog
        self.window = self.catalog.settings.correction_window
        self.due_forecasts = one(store, DueForecasts) or DueForecasts()

    @property
    def has_work(self) -> bool:
        return bool(self.due_forecasts.due)

    def receive(self, observations: Sequence[Observation]) -> None:
        """Files observations, new or revised."""
        names = list(dict.fromkeys(seen.sale_point for seen in observations))
        stored = self.store.get(Journal, [(name,) for name in names])
        journals = {name: journal or Journal() for name, journal in zip(names, stored, strict=True)}
        if newcomers := [name for name, journal in journals.items() if not journal.entries]:
            register = one(self.store, KnownSalePoints) or KnownSalePoints(
                model=self.catalog.settings.model
            )
            register.sale_points += newcomers
            self.store.put((), register)
        for seen in observations:
            journal = journals[seen.sale_point]
            depot = journal.entries[seen.period].depot if seen.period in journal.entries else None
            journal.entries[seen.period] = JournalEntry(seen.history, seen.empty, depot)
            journal.series = max(journal.series, len(seen.skus))
            self.store.put((seen.sale_point, seen.period), _compact(seen))
            self._schedule(seen.sale_point, seen.period, seen.period)
        for name, journal in journals.items():
            self.store.put((name,), journal)
        # Their orders are awaited, so they go ahead of any that a new plan or model only revises.
        self.due_forecasts.due = {
            name: self.due_forecasts.due[name] for name in names
        } | self.due_forecasts.due

    def reconsider(self, changes: Iterable[InputChange]) -> None:
        """Schedules whatever these changes of plan or model outdate."""
        firsts: dict[str | None, set[int | None]] = defaultdict(set)
        for change in changes:
            if change.regrouped:
                self._relearn()
            for name in [None] if change.sale_points is None else change.sale_points:
                firsts[name].add(change.period)
        everywhere = firsts.pop(None, set())
        names = [name for name in firsts if name is not None]
        if everywhere:
            names = (one(self.store, KnownSalePoints) or KnownSalePoints()).sale_points
        for name, journal in self._journals(names):
            ended = max(journal.entries)
            periods = everywhere | firsts.get(name, set())
            first = min(ended + 1 if period is None else period for period in periods)
            if first <= ended + periods_to_forecast(self.catalog, name, ended):
                sight = max(
                    periods_to_forecast(self.catalog, name, first - back) for back in range(1, 9)
                )
                oldest = journal.learned - self.window
                look_from = ended if first > ended else max(first - sight, oldest - 1)
                self._schedule(name, max(first, oldest), look_from)

    def follow_model_setting(self) -> None:
        """After a change of the `model` setting, has the new model learn each journal."""
        register, model = one(self.store, KnownSalePoints), self.catalog.settings.model
        if register and register.model != model:
            self._relearn()
            self.store.put((), replace(register, model=model))

    def advance(self, series: int = STEP_SERIES) -> ForecastResults:
        """Works off about so many series-periods. Call it until `agenda.due` is empty."""
        findings, runs = ForecastResults(), self._resume(series)
        by_period: dict[int, list[_Run]] = defaultdict(list)
        for run in runs:
            for period in run.journal.entries:
                if period >= run.memory.shelf.period:
                    by_period[period].append(run)
        for period in sorted(by_period):
            for batch in _batches(by_period[period]):
                self._learn(batch, period, findings)
                self._look_ahead(batch, period, findings)
        for run in runs:
            run.journal.learned = run.memory.shelf.period
            run.journal.series = len(run.memory.shelf.skus)
            self._forget(run)
            self.store.put((run.name,), run.memory)
            self.store.put((run.name,), run.journal)
        return findings

    def _journals(self, names: list[str]) -> Iterator[tuple[str, Journal]]:
        """Those that exist, read a few at a time."""
        for start in range(0, len(names), 64):
            some = names[start : start + 64]
            for name, journal in zip(
                some, self.store.get(Journal, [(n,) for n in some]), strict=True
            ):
                if journal:
                    yield name, journal

    def _relearn(self) -> None:
        """Has every journal learned again, and leaves past forecasts as they were."""
        for name in (one(self.store, KnownSalePoints) or KnownSalePoints()).sale_points:
            self._schedule(name, NEVER, -NEVER)

    def _schedule(self, name: str, learn_from: int, look_from: int) -> None:
        earlier = self.due_forecasts.due.get(name, (learn_from, look_from))
        self.due_forecasts.due[name] = (min(earlier[0], learn_from), min(earlier[1], look_from))
        self.store.put((), self.due_forecasts)

    def _resume(self, series: int) -> list[_Run]:
        """Takes sale points off the agenda, each with the latest memory that still holds."""
        chosen, keys, work = [], [], 0
        for name, journal in self._journals(list(self.due_forecasts.due)):
            if work >= series:
                break
            learn_from, look_from = self.due_forecasts.due.pop(name)
            look_from = min(look_from, max(journal.entries))
            sound = min(learn_from - 1, look_from)
            resume = journal.learned
            if resume > sound:
                held = [period for period in journal.checkpoints if period <= sound]
                held = held or journal.checkpoints[:1]
                for period in journal.checkpoints[len(held) :]:
                    self.store.delete(ForecastState, (name, period))
                journal.checkpoints, resume = held, held[-1]
            keys.append((name,) if resume == journal.learned else (name, resume))
            # An outdated plan or model outdates the forecast that was kept, too.
            chosen.append((name, journal, look_from, look_from < learn_from))
            work += (journal.series + SALE_POINT_OVERHEAD) * max(
                sum(period > resume for period in journal.entries), 1
            )
        if chosen:
            self.store.put((), self.due_forecasts)

        runs = []
        for (name, journal, look_from, stale), memory in zip(
            chosen, self.store.get(ForecastState, keys), strict=True
        ):
            memory = self.forecaster.restore(memory) if memory else self.forecaster.start(name)
            journal.checkpoints = journal.checkpoints or [NEVER]
            runs.append(
                _Run(
                    name, journal, memory.without_cached_forecast() if stale else memory, look_from
                )
            )
        return runs

    def _learn(self, batch: list[_Run], period: int, findings: ForecastResults) -> None:
        runs = [
            run
            for run in batch
            if period > run.memory.shelf.period and not run.journal.entries[period].empty
        ]
        if not runs:
            return
        stored = self.store.get(Observation, [(run.name, period) for run in runs])
        observations = [seen for seen in stored if seen is not None]
        learned = self.forecaster.learn([run.memory for run in runs], observations)
        for run, memory in zip(runs, learned.states, strict=True):
            run.memory = memory
            if period - run.journal.checkpoints[-1] > self.window:
                run.journal.checkpoints.append(period)
                self.store.put((run.name, period), memory)
        if learned.review and not all(seen.history for seen in observations):
            findings.accuracies.append(
                (learned.review, [period > run.journal.learned for run in runs])
            )
            findings.notices += learned.notices

    def _look_ahead(self, batch: list[_Run], ended: int, findings: ForecastResults) -> None:
        runs = [r for r in batch if ended >= r.look_from and not r.journal.entries[ended].history]
        if not runs:
            return
        periods = max(periods_to_forecast(self.catalog, run.name, ended) for run in runs)
        states, horizon = self.forecaster.look_ahead([run.memory for run in runs], ended, periods)
        depots, former = [], []
        for run, memory in zip(runs, states, strict=True):
            run.memory, page = memory, run.journal.entries[ended]
            former.append(page.depot)
            if page.depot is None or ended == max(run.journal.entries):  # past orders stay put
                page.depot = self.catalog.sale_point(run.name).depot
            depots.append(page.depot)

        for projection, share in horizon.published_forecasts(depots):
            findings.published_forecasts[projection.sale_point, projection.period] = (
                projection,
                share,
            )
        for outlook, depot in zip(demand_to_cover(horizon, depots), former, strict=True):
            moved = depot not in (None, outlook.depot)
            if moved:
                findings.delivery_demands.append(replace(outlook, depot=depot, withdrawn=True))
            findings.delivery_demands.append(replace(outlook, moved=moved))
        findings.fallbacks += int(horizon.forecasts[0].baseline.forecast.fell_back.sum())
        findings.notices += standard_checks.of_forecasts(self.catalog, horizon.forecasts)

    def _forget(self, run: _Run) -> None:
        """Drops what no correction can reach. A silence of any length costs a window of notes."""
        journal, ended = run.journal, max(run.journal.entries)
        while (
            len(journal.checkpoints) > 1 and journal.checkpoints[1] < journal.learned - self.window
        ):
            self.store.delete(ForecastState, (run.name, journal.checkpoints.pop(0)))
        for period, page in list(journal.entries.items()):
            if period < journal.checkpoints[0] or (page.empty and period < ended - self.window):
                del journal.entries[period]
                self.store.delete(Observation, (run.name, period))


def _batches(runs: list[_Run]) -> Iterable[list[_Run]]:
    batch, series = [], 0
    for run in runs:
        batch.append(run)
        series += run.journal.series
        if series >= BATCH_SERIES:
            yield batch
            batch, series = [], 0
    if batch:
        yield batch


def _compact(seen: Observation) -> Observation:
    return replace(seen, figures=seen.figures.astype("float32", copy=False))
