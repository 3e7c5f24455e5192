"""A simulated network of any size with a fitted model and warm state, in the engine or in Redis.

Learning weeks of a million series would take longer than all the benchmarks. So a few sale points
are learned, and the others start as copies of them.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
from benchmarks.usage import processes
from msgspec.structs import replace

from shelfcast.backtest.in_process import InProcessEngine
from shelfcast.contracts.events import Event, Product
from shelfcast.engine.forecasts.forecast_state import ForecastState
from shelfcast.engine.forecasts.journal import Journal, KnownSalePoints
from shelfcast.engine.observations.observation import Observation
from shelfcast.engine.store import Store, one, present
from shelfcast.engine.training.model_releases import pack, release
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
WARM = 49  # days, by which every part of the state is filled
PER_DEPOT = 100  # sale points


class Nation:
    def __init__(self, sale_points: int, skus: int, journals: int = 0) -> None:
        """Only the first `journals` sale points get one, so only their past can be revised."""
        self.series = sale_points * skus
        self.originals = SimulatedNetwork(min(sale_points, max(10_000 // skus, 3), 500), skus)
        names = self.originals.sale_points
        self.copy_of = {
            f"{names[n % len(names)]}-{n // len(names)}": names[n % len(names)]
            for n in range(sale_points)
        }
        self.journalled = list(self.copy_of)[:journals]
        self.taught = InProcessEngine(SETTINGS)
        self.taught.announce([*self.originals.master_data(), *self._plans()])
        for period in range(FIRST - WARM, FIRST):
            reports = self.originals.reports(period)
            self.taught.report(
                [dataclasses.replace(r, history=period < FIRST - 1) for r in reports]
            )
        self.taught.settle()
        self.model = self.taught.models.at(FIRST)
        assert self.model.parameters, "the model was not fitted"

    def reports(self, period: int) -> list[PeriodReport]:
        own = {report.sale_point: report for report in self.originals.reports(period)}
        return [dataclasses.replace(own[of], sale_point=name) for name, of in self.copy_of.items()]

    def engine(self) -> InProcessEngine:
        engine = InProcessEngine(SETTINGS)
        engine.announce(self._catalog())
        engine.settle()
        engine.models.add(FIRST, pack(self.model.parameters))
        self._fill(engine.store, list(self.copy_of))
        return engine

    @contextmanager
    def running(self) -> Iterator[StackDriver]:
        """Every service but the console, with one worker each, on servers of their own."""
        with (
            TemporaryDirectory(prefix="shelfcast-") as name,
            Stack(Path(name, "servers"), SETTINGS, services=()) as servers,
        ):
            connection, day = ServerClients(servers.settings), date.fromordinal(FIRST)
            parts = release(self.model, 1, day, datetime.now(UTC), kept=False)
            connection.kafka.publish(
                OutgoingRecord("models", None, msgspec.json.encode(p)) for p in parts
            )
            with (
                Stack(Path(name), servers.settings, SERVICES) as stack,
                StackDriver(stack.settings, stack.check) as live,
            ):
                live.announce(self._catalog())
                live.wait()
                self._fill_redis(connection)
                self._stacks = [servers, stack]
                yield live

    @property
    def processes(self) -> dict[str, int]:
        """Their ids, while it is running."""
        return {name: pid for stack in self._stacks for name, pid in processes(stack).items()}

    def _plans(self) -> Iterator[Event]:
        for period in range(FIRST - WARM, FIRST + 7):
            yield from self.originals.plans(period)

    def _catalog(self) -> Iterator[Event]:
        yield from (event for event in self.originals.master_data() if isinstance(event, Product))
        for n, (name, of) in enumerate(self.copy_of.items()):
            place = self.taught.catalog.sale_point(of)
            yield replace(place, sale_point=name, depot=f"depot-{n // PER_DEPOT}")
        yield from self._plans()

    def _fill(self, store: Store, names: list[str]) -> None:
        taught = self.taught.store
        for name in names:
            journal, keys = one(taught, Journal, of := self.copy_of[name]), [()]
            store.put((name,), msgspec.convert(msgspec.to_builtins(journal), Journal))
            if name in self.journalled:
                keys += [(period,) for period in journal.checkpoints]
                for seen in present(
                    taught, Observation, [(of, period) for period in journal.entries]
                ):
                    store.put((name, seen.period), replace(seen, sale_point=name))
            for key in keys:
                if memory := one(taught, ForecastState, of, *key):
                    shelf = replace(memory.shelf, sale_point=name)
                    store.put((name, *key), replace(memory, shelf=shelf))
        register = one(store, KnownSalePoints) or KnownSalePoints(model=SETTINGS.model)
        store.put((), replace(register, sale_points=register.sale_points + names))

    def _fill_redis(self, connection: ServerClients) -> None:
        """Takes each partition from its idle worker, which finds out and claims it again."""
        by_partition = defaultdict(list)
        for name in self.copy_of:
            by_partition[connection.kafka.partition_of("observations", name)].append(name)
        for partition, names in by_partition.items():
            while names:
                with suppress(Fenced):
                    lease = Lease(
                        connection.redis_client,
                        "forecaster",
                        PartitionId("observations", partition),
                    )
                    store = RedisStore(connection.redis_client, lease.tag)
                    self._fill(store, names[:500])
                    lease.commit(lease.progress, store.writes(), [])
                    names = names[500:]
