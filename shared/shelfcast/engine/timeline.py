"""Runs the forecaster through time, and back again when the past changes.

Each sale point keeps a journal of its recent observations and a checkpoint from before them. A
correction resumes from the checkpoint and learns the journal again, so it ends where it would have
ended had it been on time.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from msgspec import Struct
from msgspec.structs import replace

from shelfcast.contracts.messages import Notice
from shelfcast.engine import standards
from shelfcast.engine.catalog import Change
from shelfcast.engine.forecaster import Forecaster
from shelfcast.engine.memory import Memory
from shelfcast.engine.observation import Observation
from shelfcast.engine.outlook import Outlook, Projection, Share, Survey, reach
from shelfcast.engine.review import Review
from shelfcast.engine.shelf import NEVER
from shelfcast.engine.store import Store, one

BATCH_SERIES = 8192  # enough to spread a model's fixed cost per call
STEP_SERIES = 50_000  # series-periods per call of `advance`, which bounds memory
OVERHEAD = 20  # what a sale point costs besides its series, in series


class Page(Struct, array_like=True):
    """The journal's note of one period."""

    history: bool
    empty: bool
    depot: str | None = None  # the one that got the order which followed it


class Track(Struct):
    """A sale point's journal and checkpoints, by period."""

    stored_as: ClassVar[str] = "Track"

    pages: dict[int, Page] = {}
    checkpoints: list[int] = []
    learned: int = NEVER  # the latest period in its memory
    series: int = 0


class Agenda(Struct):
    """The sale points with work due: the first period to learn, and to look ahead from."""

    stored_as: ClassVar[str] = "Agenda"

    due: dict[str, tuple[int, int]] = {}


class Register(Struct):
    """Every sale point that has a track, and the model that made their memories."""

    stored_as: ClassVar[str] = "Register"

    sale_points: list[str] = []
    model: str | None = None


@dataclass
class Findings:
    """What a call of `advance` found. Of two for the same period, the later one stays."""

    projections: dict[tuple[str, int], tuple[Projection, Share]] = field(default_factory=dict)
    outlooks: list[Outlook] = field(default_factory=list)
    reviews: list[tuple[Review, list[bool]]] = field(default_factory=list)  # and which are news
    notices: list[Notice] = field(default_factory=list)
    fallbacks: int = 0


@dataclass
class _Run:
    name: str
    track: Track
    memory: Memory
    look_from: int


class Timeline:
    def __init__(self, forecaster: Forecaster, store: Store) -> None:
        self.forecaster, self.store = forecaster, store
        self.catalog = forecaster.catalog
        self.window = self.catalog.settings.correction_window
        self.agenda = one(store, Agenda) or Agenda()

    def record(self, observations: Sequence[Observation]) -> None:
        """Files observations, new or revised."""
        names = list(dict.fromkeys(seen.sale_point for seen in observations))
        stored = self.store.get(Track, [(name,) for name in names])
        tracks = {name: track or Track() for name, track in zip(names, stored, strict=True)}
        if newcomers := [name for name, track in tracks.items() if not track.pages]:
            register = one(self.store, Register) or Register(model=self.catalog.settings.model)
            register.sale_points += newcomers
            self.store.put((), register)
        for seen in observations:
            track = tracks[seen.sale_point]
            depot = track.pages[seen.period].depot if seen.period in track.pages else None
            track.pages[seen.period] = Page(seen.history, seen.empty, depot)
            track.series = max(track.series, len(seen.skus))
            self.store.put((seen.sale_point, seen.period), _compact(seen))
            self._schedule(seen.sale_point, seen.period, seen.period)
        for name, track in tracks.items():
            self.store.put((name,), track)
        # Their orders are awaited, so they go ahead of any that a new plan or model only revises.
        self.agenda.due = {name: self.agenda.due[name] for name in names} | self.agenda.due

    def reconsider(self, changes: Iterable[Change]) -> None:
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
            names = (one(self.store, Register) or Register()).sale_points
        for name, track in self._tracks(names):
            ended = max(track.pages)
            periods = everywhere | firsts.get(name, set())
            first = min(ended + 1 if period is None else period for period in periods)
            if first <= ended + reach(self.catalog, name, ended):
                sight = max(reach(self.catalog, name, first - back) for back in range(1, 9))
                oldest = track.learned - self.window
                look_from = ended if first > ended else max(first - sight, oldest - 1)
                self._schedule(name, max(first, oldest), look_from)

    def follow_model_setting(self) -> None:
        """After a change of the `model` setting, has the new model learn each journal."""
        register, model = one(self.store, Register), self.catalog.settings.model
        if register and register.model != model:
            self._relearn()
            self.store.put((), replace(register, model=model))

    def advance(self, series: int = STEP_SERIES) -> Findings:
        """Works off about so many series-periods. Call it until `agenda.due` is empty."""
        findings, runs = Findings(), self._resume(series)
        by_period: dict[int, list[_Run]] = defaultdict(list)
        for run in runs:
            for period in run.track.pages:
                if period >= run.memory.shelf.period:
                    by_period[period].append(run)
        for period in sorted(by_period):
            for batch in _batches(by_period[period]):
                self._learn(batch, period, findings)
                self._look_ahead(batch, period, findings)
        for run in runs:
            run.track.learned = run.memory.shelf.period
            run.track.series = len(run.memory.shelf.skus)
            self._forget(run)
            self.store.put((run.name,), run.memory)
            self.store.put((run.name,), run.track)
        return findings

    def _tracks(self, names: list[str]) -> Iterator[tuple[str, Track]]:
        """Those that exist, read a few at a time."""
        for start in range(0, len(names), 64):
            some = names[start : start + 64]
            for name, track in zip(some, self.store.get(Track, [(n,) for n in some]), strict=True):
                if track:
                    yield name, track

    def _relearn(self) -> None:
        """Has every journal learned again, and leaves past forecasts as they were."""
        for name in (one(self.store, Register) or Register()).sale_points:
            self._schedule(name, NEVER, -NEVER)

    def _schedule(self, name: str, learn_from: int, look_from: int) -> None:
        earlier = self.agenda.due.get(name, (learn_from, look_from))
        self.agenda.due[name] = (min(earlier[0], learn_from), min(earlier[1], look_from))
        self.store.put((), self.agenda)

    def _resume(self, series: int) -> list[_Run]:
        """Takes sale points off the agenda, each with the latest memory that still holds."""
        chosen, keys, work = [], [], 0
        for name, track in self._tracks(list(self.agenda.due)):
            if work >= series:
                break
            learn_from, look_from = self.agenda.due.pop(name)
            look_from = min(look_from, max(track.pages))
            sound = min(learn_from - 1, look_from)
            resume = track.learned
            if resume > sound:
                held = [period for period in track.checkpoints if period <= sound]
                held = held or track.checkpoints[:1]
                for period in track.checkpoints[len(held) :]:
                    self.store.delete(Memory, (name, period))
                track.checkpoints, resume = held, held[-1]
            keys.append((name,) if resume == track.learned else (name, resume))
            # An outdated plan or model outdates the forecast that was kept, too.
            chosen.append((name, track, look_from, look_from < learn_from))
            work += (track.series + OVERHEAD) * max(
                sum(period > resume for period in track.pages), 1
            )
        if chosen:
            self.store.put((), self.agenda)

        runs = []
        for (name, track, look_from, stale), memory in zip(
            chosen, self.store.get(Memory, keys), strict=True
        ):
            memory = self.forecaster.adopted(memory) if memory else self.forecaster.start(name)
            track.checkpoints = track.checkpoints or [NEVER]
            runs.append(_Run(name, track, memory.bare() if stale else memory, look_from))
        return runs

    def _learn(self, batch: list[_Run], period: int, findings: Findings) -> None:
        runs = [
            run
            for run in batch
            if period > run.memory.shelf.period and not run.track.pages[period].empty
        ]
        if not runs:
            return
        stored = self.store.get(Observation, [(run.name, period) for run in runs])
        observations = [seen for seen in stored if seen is not None]
        learned = self.forecaster.learn([run.memory for run in runs], observations)
        for run, memory in zip(runs, learned.memories, strict=True):
            run.memory = memory
            if period - run.track.checkpoints[-1] > self.window:
                run.track.checkpoints.append(period)
                self.store.put((run.name, period), memory)
        if learned.review and not all(seen.history for seen in observations):
            findings.reviews.append((learned.review, [period > run.track.learned for run in runs]))
            findings.notices += learned.notices

    def _look_ahead(self, batch: list[_Run], ended: int, findings: Findings) -> None:
        runs = [r for r in batch if ended >= r.look_from and not r.track.pages[ended].history]
        if not runs:
            return
        periods = max(reach(self.catalog, run.name, ended) for run in runs)
        memories, view = self.forecaster.look_ahead([run.memory for run in runs], ended, periods)
        depots, former = [], []
        for run, memory in zip(runs, memories, strict=True):
            run.memory, page = memory, run.track.pages[ended]
            former.append(page.depot)
            if page.depot is None or ended == max(run.track.pages):  # past orders stay put
                page.depot = self.catalog.sale_point(run.name).depot
            depots.append(page.depot)

        survey = Survey(view, ended, self.forecaster.shelving)
        for projection, share in survey.projections(depots):
            findings.projections[projection.sale_point, projection.period] = projection, share
        for outlook, depot in zip(survey.outlooks(depots), former, strict=True):
            moved = depot not in (None, outlook.depot)
            if moved:
                findings.outlooks.append(replace(outlook, depot=depot, withdrawn=True))
            findings.outlooks.append(replace(outlook, moved=moved))
        findings.fallbacks += int(view.hearings[0].forecast.fell_back.sum())
        findings.notices += standards.of_view(self.catalog, view.hearings, view.forecasts)

    def _forget(self, run: _Run) -> None:
        """Drops what no correction can reach. A silence of any length costs a window of notes."""
        track, ended = run.track, max(run.track.pages)
        while len(track.checkpoints) > 1 and track.checkpoints[1] < track.learned - self.window:
            self.store.delete(Memory, (run.name, track.checkpoints.pop(0)))
        for period, page in list(track.pages.items()):
            if period < track.checkpoints[0] or (page.empty and period < ended - self.window):
                del track.pages[period]
                self.store.delete(Observation, (run.name, period))


def _batches(runs: list[_Run]) -> Iterable[list[_Run]]:
    batch, series = [], 0
    for run in runs:
        batch.append(run)
        series += run.track.series
        if series >= BATCH_SERIES:
            yield batch
            batch, series = [], 0
    if batch:
        yield batch


def _compact(seen: Observation) -> Observation:
    return replace(seen, figures=seen.figures.astype("float32", copy=False))
