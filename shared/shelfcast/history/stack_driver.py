"""The running services, driven through Kafka as tills and depots would drive them."""

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Self

import msgspec
import numpy as np

from shelfcast.contracts import messages, topics
from shelfcast.contracts.events import NETWORK, Depot, Event, Terms
from shelfcast.contracts.parts import Joiner
from shelfcast.engine.forecasts.published_forecast import PublishedForecast
from shelfcast.engine.orders.order import Order
from shelfcast.errors import ShelfcastError
from shelfcast.history.period_report import PeriodReport
from shelfcast.history.sales_history import SalesHistory
from shelfcast.runtime.kafka.reader import PartitionReader
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.scheduling.consumer_lag import lagging_stages
from shelfcast.runtime.server_clients import ServerClients
from shelfcast.runtime.stages.state_reader import StateReader
from shelfcast.settings import Settings

_BURST = 30_000  # events of history to send before letting the services catch up
_LONGEST_STALL = 900.0  # seconds; a refit may be long
_KINDS: dict[str, type[messages.Forecast | messages.Order]] = {
    "forecasts": messages.Forecast,
    "orders": messages.Order,
}


class StackDriver:
    def __init__(self, settings: Settings, check: Callable[[], None] = lambda: None) -> None:
        """`check` is called while waiting, and raises if there is no point in that."""
        self.settings, self._check = settings, check
        self._servers = ServerClients(settings)
        self.state_reader = StateReader(self._servers.kafka, self._servers.redis_client)
        self.catalog = self.state_reader.catalog_replica().catalog
        self._reader = PartitionReader(self._servers.kafka, self._servers.kafka.ends(_KINDS))
        self._joiners = {topic: Joiner[messages.Revised]() for topic in _KINDS}
        self._facts: list[Event] = []
        self._closes: list[Event] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._reader.close()

    def prepare(self, record: SalesHistory, state_terms: bool) -> None:
        """Makes sure that the file is new to the stack, and tells its depots how to order."""
        names = record.rows["sale_point"].unique().sort()
        if known := next((name for name in names if self.state_reader.journal(name)), None):
            raise ShelfcastError(
                f"the stack already has a history for sale point {known!r}, so a replay would not "
                "start from scratch. Use a fresh stack, or leave out --stack."
            )
        if state_terms and self.settings.terms != Terms():
            depots = {self.catalog.sale_point(name).depot for name in names}
            depots.update(record.rows["depot"].drop_nulls() if "depot" in record.rows else ())
            terms = msgspec.structs.asdict(self.settings.terms)
            self.announce(
                msgspec.structs.replace(self.catalog.depots.get(name) or Depot(depot=name), **terms)
                for name in sorted(depots)
            )

    def announce(self, events: Iterable[Event]) -> None:
        self.send([event for event in events if self.catalog.apply(event)])

    def report(self, reports: Sequence[PeriodReport]) -> None:
        for report in reports:
            self._facts += report.facts(self.catalog.calendar)
            self._closes.append(report.close(self.catalog.calendar))
        if len(self._facts) > _BURST:
            self.wait()

    def send(self, events: Iterable[Event]) -> None:
        outgoing = [
            OutgoingRecord(
                topics.TOPIC_OF[type(e)], getattr(e, "sale_point", None), msgspec.json.encode(e)
            )
            for e in events
        ]
        self._servers.retrying(lambda: self._servers.kafka.publish(outgoing))

    def wait(self) -> None:
        """Sends what has been reported, and returns once nothing more will come of it."""
        self.send(self._facts)
        self.send(self._closes)
        self._facts, self._closes = [], []
        kafka, redis_client = self._servers.kafka, self._servers.redis_client
        behind, moved, pause = None, time.monotonic(), 0.005
        while now := self._servers.retrying(lambda: lagging_stages(kafka, redis_client)):
            self._check()
            if now != behind:
                behind, moved = now, time.monotonic()
            elif time.monotonic() > moved + _LONGEST_STALL:
                raise ShelfcastError(f"no progress from {', '.join(now)}. Is every service up?")
            time.sleep(pause := min(pause * 1.2, 0.1))

    def settle(self) -> tuple[list[PublishedForecast], list[Order]]:
        self.wait()
        latest: dict[tuple[str, str, int], messages.Revised] = {}
        self._servers.retrying(lambda: self._collect(latest))
        published_forecasts, orders = [], []
        for (_, name, period), message in latest.items():
            skus = np.array([line.sku for line in message.lines], object)
            if isinstance(message, messages.Order):
                quantity = np.array([line.quantity for line in message.lines], np.int64)
                orders.append(Order(name, message.depot, period, skus, quantity, message.final, []))
            elif name != NETWORK:
                rows = [msgspec.structs.astuple(line)[1:] for line in message.lines]
                published_forecasts.append(
                    PublishedForecast(name, None, period, skus, np.reshape(rows, (-1, 6)).T)
                )
        return published_forecasts, orders

    def _collect(self, latest: dict[tuple[str, str, int], messages.Revised]) -> None:
        for partition_id, _, value in self._reader.read_to(self._servers.kafka.ends(_KINDS)):
            part = msgspec.json.decode(value, type=_KINDS[partition_id.topic])
            key = partition_id.topic, part.sale_point, self.catalog.calendar.period(part.period)
            message = self._joiners[partition_id.topic].add(part.sale_point, part)
            if message and message.revision >= latest.get(key, message).revision:
                latest[key] = message


def check_stack(running: Settings, asked: Settings, folder: Path) -> Settings:
    """The stack's settings with the ordering terms that were asked for, if it suits a replay."""
    needed = {"clock": "events"} | asked.model_dump(include={"period", "model"}, exclude_unset=True)
    for name, value in needed.items():
        if (actual := getattr(running, name)) != value:
            raise ShelfcastError(
                f"the stack in {folder} runs with {name} {actual}, and this replay needs {value}. "
                f"Start it with SHELFCAST_{name.upper()}={value}."
            )
    return running.changed(**msgspec.to_builtins(asked.terms))
