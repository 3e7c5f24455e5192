"""A simulated network of any size with a fitted model and warm state, in the engine or in Redis."""

import dataclasses
import os
import signal
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
from msgspec.structs import replace

from benchmarks.measuring.process_usage import pids_of
from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.contracts.events import Event, Product
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.forecasts.journal import Journal, KnownSalePoints
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.store import Store, get_existing, get_one
from shelfcast.engine.training.model_releases import pack, release_messages
from shelfcast.history.archive import Archive
from shelfcast.history.period_report import PeriodReport
from shelfcast.history.stack_driver import StackDriver
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.redis.lease import Fenced, Lease
from shelfcast.runtime.redis.store import RedisStore
from shelfcast.runtime.server_clients import ServerClients
from shelfcast.settings import Settings
from shelfcast.simulator import SimulatedNetwork
from shelfcast.stack import Stack

SERVICES = ("ledger", "forecaster", "dispatcher", "refitter")
SETTINGS = Settings(clock="events", refit_every=10_000)
FIRST = date(2026, 3, 2).toordinal()  # the first period that is traded
WARM_UP_DAYS = 49  # by which every part of the state is filled
SALE_POINTS_PER_DEPOT = 100

# The originals have about so many series, within these bounds on their sale points.
_ORIGINAL_SERIES = 10_000
_FEWEST_ORIGINALS = 3
_MOST_ORIGINALS = 500
_SALE_POINTS_PER_COMMIT = 500


class CopiedNetwork:
    """A network whose sale points are copies of a few that the engine has really learned.

    Learning weeks of a million series would take longer than all the benchmarks. So only the
    `originals` are learned, when this is made. Each copy then starts from its original's state, and
    sells what its original sells. `engine` and `running` give the same network, ready for period
    FIRST, so the two must place the same orders.
    """

    def __init__(self, sale_points: int, skus: int, revisable: int = 0) -> None:
        """Only the first `revisable` sale points get checkpoints, so that their past can change."""
        self.series = sale_points * skus
        enough = max(_ORIGINAL_SERIES // skus, _FEWEST_ORIGINALS)
        self.originals = SimulatedNetwork(min(sale_points, enough, _MOST_ORIGINALS), skus)
        self.original_of: dict[str, str] = {}
        for number in range(sale_points):
            copy, index = divmod(number, len(self.originals.sale_points))
            original = self.originals.sale_points[index]
            self.original_of[f"{original}-{copy}"] = original
        self.sale_points = list(self.original_of)
        self.revisable = self.sale_points[:revisable]
        self.original_engine = self._learn_originals()
        self.model = self.original_engine.models.at(FIRST)
        assert self.model.parameters, "the model was not fitted"

    def reports(self, period: int) -> list[PeriodReport]:
        originals = {report.sale_point: report for report in self.originals.reports(period)}
        return [
            dataclasses.replace(originals[original], sale_point=name)
            for name, original in self.original_of.items()
        ]

    def engine(self) -> InProcessEngine:
        engine = InProcessEngine(SETTINGS)
        engine.announce(self._master_data_and_plans())
        engine.settle()
        engine.models.add(FIRST, pack(self.model.parameters))
        self._copy_into(engine.store, self.sale_points)
        return engine

    @contextmanager
    def running(self, *more_services: str, **settings: object) -> Iterator[StackDriver]:
        """SERVICES and any others, with one worker each, on servers of their own."""
        with (
            TemporaryDirectory(prefix="shelfcast-") as folder,
            Stack(Path(folder, "servers"), SETTINGS.changed(**settings), services=()) as servers,
        ):
            clients = ServerClients(servers.settings)
            parts = release_messages(
                self.model, 1, date.fromordinal(FIRST), datetime.now(UTC), kept=False
            )
            clients.kafka.publish(
                OutgoingRecord("models", None, msgspec.json.encode(part)) for part in parts
            )
            with (
                Stack(Path(folder), servers.settings, SERVICES + more_services) as services,
                StackDriver(services.settings, services.check) as driver,
            ):
                driver.announce(self._master_data_and_plans())
                driver.wait()
                self._copy_into_redis(clients)
                self._stacks = [servers, services]
                yield driver

    @property
    def pids(self) -> dict[str, int]:
        """The process id of each server and service, while it is `running`."""
        return {name: pid for stack in self._stacks for name, pid in pids_of(stack).items()}

    def write_archive(self, driver: StackDriver, days: int) -> None:
        """Writes the idle refitter's files of the days before FIRST, and restarts it on them."""
        archive = Archive(driver.settings, driver.state_reader.kafka.identity("observations"))
        catalog = self.original_engine.catalog
        for period in range(FIRST - days, FIRST):
            is_history = period < FIRST - 1
            reports = self.originals.reports(period)
            observations = {report.sale_point: report.observation(catalog) for report in reports}
            for name, original in self.original_of.items():
                archive.add(1, replace(observations[original], sale_point=name, history=is_history))
                if archive.is_full:
                    archive.save({})
            archive.save({})
        os.kill(self.pids["refitter"], signal.SIGKILL)

    def _learn_originals(self) -> InProcessEngine:
        engine = InProcessEngine(SETTINGS)
        engine.announce([*self.originals.master_data(), *self._plans()])
        for period in range(FIRST - WARM_UP_DAYS, FIRST):
            is_history = period < FIRST - 1
            reports = self.originals.reports(period)
            engine.report([dataclasses.replace(report, history=is_history) for report in reports])
        engine.settle()
        return engine

    def _plans(self) -> Iterator[Event]:
        for period in range(FIRST - WARM_UP_DAYS, FIRST + 7):
            yield from self.originals.plans(period)

    def _master_data_and_plans(self) -> Iterator[Event]:
        yield from (event for event in self.originals.master_data() if isinstance(event, Product))
        for number, (name, original) in enumerate(self.original_of.items()):
            sale_point = self.original_engine.catalog.sale_point(original)
            depot = f"depot-{number // SALE_POINTS_PER_DEPOT}"
            yield replace(sale_point, sale_point=name, depot=depot)
        yield from self._plans()

    def _copy_into(self, store: Store, names: list[str]) -> None:
        for name in names:
            self._copy_sale_point(store, name)
        listed = get_one(store, KnownSalePoints) or KnownSalePoints(model=SETTINGS.model)
        store.put((), replace(listed, sale_points=listed.sale_points + names))

    def _copy_sale_point(self, store: Store, name: str) -> None:
        source = self.original_engine.store
        original = self.original_of[name]
        journal = get_one(source, Journal, original)
        assert journal is not None
        # A deep copy, since the engine changes a journal in place.
        store.put((name,), msgspec.convert(msgspec.to_builtins(journal), Journal))
        state_keys: list[tuple[int, ...]] = [()]  # the latest state's key has no period
        if name in self.revisable:
            state_keys += [(period,) for period in journal.checkpoints]
            observation_keys = [(original, period) for period in journal.entries]
            for observation in get_existing(source, Observation, observation_keys):
                store.put((name, observation.period), replace(observation, sale_point=name))
        for key in state_keys:
            if state := get_one(source, ForecastState, original, *key):
                shelf = replace(state.shelf, sale_point=name)
                store.put((name, *key), replace(state, shelf=shelf))

    def _copy_into_redis(self, clients: ServerClients) -> None:
        """Takes each partition from its idle worker, which finds out and claims it again."""
        by_partition = defaultdict(list)
        for name in self.sale_points:
            by_partition[clients.kafka.partition_of("observations", name)].append(name)
        for partition, names in by_partition.items():
            partition_id = PartitionId("observations", partition)
            while names:
                with suppress(Fenced):
                    lease = Lease(clients.redis_client, "forecaster", partition_id)
                    store = RedisStore(clients.redis_client, lease.tag)
                    self._copy_into(store, names[:_SALE_POINTS_PER_COMMIT])
                    lease.commit(lease.progress, store.writes(), [])
                    names = names[_SALE_POINTS_PER_COMMIT:]
