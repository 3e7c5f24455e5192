"""Shares the sale points out among forecasters, each in a process of its own."""

import sys
from collections.abc import Callable, Mapping, Sequence

import polars as pl

from shelfcast.backtest.forecasters.child_process import ChildProcess
from shelfcast.backtest.forecasters.local import ForecasterOutput, LocalForecaster
from shelfcast.contracts.events import Event
from shelfcast.contracts.launches import Launch
from shelfcast.engine.catalog import InputChange
from shelfcast.engine.forecasts.journal import KnownSalePoints
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.training.model_registry import model_type
from shelfcast.settings import Settings

# Series-periods to learn for each process, which take about twice as long as it does to start.
LEAST_WORK = 4_000_000


def share_out(work: Mapping[str, int], settings: Settings) -> list[list[str]]:
    """Groups of sale points with about equal `work`, one for each process that is worth starting.

    With a single group, the work is best done in this process.
    """
    cores = settings.cores or pl.thread_pool_size()  # Polars knows a container's quota
    # A new process knows no model that the user's program has registered.
    is_built_in = model_type(settings.model).__module__.startswith("shelfcast.")
    if not is_built_in or not sys.executable or getattr(sys, "frozen", False):
        cores = 1
    count = max(min(cores, len(work), sum(work.values()) // LEAST_WORK), 1)
    groups: list[list[str]] = [[] for _ in range(count)]
    loads = [0] * count
    for name in sorted(work, key=work.__getitem__, reverse=True):
        lightest = loads.index(min(loads))
        groups[lightest].append(name)
        loads[lightest] += work[name]
    return groups


class ForecasterPool:
    """Stands in for a `LocalForecaster` that has learned nothing yet, and gives the same numbers.

    `start` starts a process for each group of sale points. Events and models go to all of them and
    to `local`, and an observation to the one that has its sale point. `hand_back` leaves `local` as
    if it had done the work itself. The owner must `close` the pool.
    """

    def __init__(self, local: LocalForecaster) -> None:
        self._local = local
        self._children: list[ChildProcess] = []
        self._child_of: dict[str, ChildProcess] = {}  # by sale point
        self._sale_points: dict[str, None] = {}  # in the order in which they were first observed
        self._has_only_history = True

    def start(self, groups: Sequence[Sequence[str]]) -> None:
        for names in groups:
            self._children.append(ChildProcess())
            self._child_of |= dict.fromkeys(names, self._children[-1])
        for child in self._children:
            child.create(LocalForecaster, self._local.catalog)

    def apply(self, events: Sequence[Event | Launch]) -> list[InputChange]:
        self._tell_all(LocalForecaster.apply, events)
        return self._local.apply(events)

    def add_model(self, period: int, packed: bytes) -> None:
        self._tell_all(LocalForecaster.add_model, period, packed)
        self._local.add_model(period, packed)

    def reconsider(self, changes: Sequence[InputChange]) -> None:
        if changes:
            self._tell_all(LocalForecaster.reconsider, changes)

    def receive(self, observations: Sequence[Observation]) -> None:
        by_child: dict[ChildProcess, list[Observation]] = {}
        for observation in observations:
            by_child.setdefault(self._child_of[observation.sale_point], []).append(observation)
            self._sale_points.setdefault(observation.sale_point)
            self._has_only_history &= observation.history
        for child, own in by_child.items():
            child.tell(LocalForecaster.receive, own)

    def catch_up(self) -> ForecasterOutput:
        """Nothing follows from history alone, so the processes learn that without being awaited."""
        output = ForecasterOutput()
        if self._has_only_history:
            self._tell_all(LocalForecaster.catch_up)
            return output
        for child in self._children:
            child.ask(LocalForecaster.catch_up)
        for child in self._children:
            output.extend(child.answer())
        return output

    def hand_back(self) -> None:
        """Call it when no work is due."""
        values = self._local.store.values
        for child in self._children:
            child.ask(LocalForecaster.stored)
            # What has no key is about all sale points, and each process knows only its own.
            values |= {key: value for key, value in child.answer().values.items() if key[1]}
            child.close()
        model = self._local.catalog.settings.model
        self._local.store.put((), KnownSalePoints(list(self._sale_points), model))

    def close(self) -> None:
        for child in self._children:
            child.close()

    def _tell_all(self, method: Callable[..., object], *arguments: object) -> None:
        for child in self._children:
            child.tell(method, *arguments)
