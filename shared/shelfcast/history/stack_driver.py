"""Drives the running services through Kafka, as tills and depots would."""

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Self

import msgspec
import numpy as np

from shelfcast.arrays import as_ordered
from shelfcast.contracts import messages, topics
from shelfcast.contracts.events import NETWORK, Depot, Event, Terms
from shelfcast.contracts.parts import MessageJoiner
from shelfcast.engine.forecasts.published_forecast import PUBLISHED_LEVELS, PublishedForecast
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
_Collected = (
    messages.Forecast
    | messages.ForecastTotal
    | messages.Order
    | messages.LostSales
    | messages.Nowcast
)
_MESSAGE_TYPES: dict[str, type[_Collected]] = {
    "lost-sales": messages.LostSales,
    "nowcasts": messages.Nowcast,
    "forecasts": messages.Forecast,
    "forecast-totals": messages.ForecastTotal,
    "orders": messages.Order,
}

_LatestMessages = dict[tuple[str, str, int], messages.Revised]  # by topic, sale point and period


class StackDriver:
    """Feeds whole periods to running services, and collects their forecasts and orders.

    It has the same `announce`, `expect`, `report` and `settle` as `InProcessEngine`, so a backtest
    runs on either. Imports, the demo, tests and benchmarks use it too. Reports are held back and
    sent in bursts, facts before closes, so only after `wait` or `settle` have the services dealt
    with them.
    """

    def __init__(self, settings: Settings, check: Callable[[], None] = lambda: None) -> None:
        """`check` is called while waiting, and raises if waiting is in vain."""
        self.settings = settings
        self._check = check
        self._servers = ServerClients(settings)
        self.state_reader = StateReader(self._servers.kafka, self._servers.redis_client)
        self.catalog = self.state_reader.catalog_replica().catalog
        self.totals: dict[str, PublishedForecast] = {}  # each sale point's latest over the horizon
        self.lost_sales: list[messages.LostSales] = []
        self.nowcasts: dict[str, messages.Nowcast] = {}  # each sale point's latest
        self._reader = PartitionReader(
            self._servers.kafka, self._servers.kafka.end_offsets(_MESSAGE_TYPES)
        )
        self._joiners = {topic: MessageJoiner[messages.Revised]() for topic in _MESSAGE_TYPES}
        self.announced = 0  # how many events have changed the catalog
        self._facts: list[Event] = []
        self._closes: list[Event] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._reader.close()

    def prepare(self, history: SalesHistory, lists: Iterable[Event], state_terms: bool) -> None:
        """Makes sure that the file is new to the stack, and sends its lists and depots' terms."""
        names = history.rows["sale_point"].unique().sort()
        if known := next((name for name in names if self.state_reader.journal(name)), None):
            raise ShelfcastError(
                f"the stack already has a history for sale point {known!r}, so a replay would not "
                "start from scratch. Use a fresh stack, or leave out --stack."
            )
        self.announce(lists)
        if state_terms and self.settings.terms != Terms():
            depots = {self.catalog.sale_point(name).depot for name in names}
            depots.update(history.rows["depot"].drop_nulls() if "depot" in history.rows else ())
            terms = msgspec.structs.asdict(self.settings.terms)
            self.announce(
                msgspec.structs.replace(self.catalog.depots.get(name) or Depot(depot=name), **terms)
                for name in sorted(depots)
            )

    def announce(self, events: Iterable[Event]) -> None:
        """Sends those of the master data and plans that change the catalog."""
        changes = [event for event in events if self.catalog.apply(event)]
        self.announced += len(changes)
        self.send(changes)

    def expect(self, reports: Sequence[PeriodReport]) -> None:
        """Sends the reports' deliveries as on their way, and waits until orders allow for them."""
        calendar = self.catalog.calendar
        self.wait()
        self.send(fact for report in reports for fact in report.deliveries().facts(calendar))
        self.wait()

    def report(self, reports: Sequence[PeriodReport]) -> None:
        """Queues the reports' events. Once there are many, it sends them and waits."""
        calendar = self.catalog.calendar
        facts = (fact for report in reports for fact in report.facts(calendar))
        self.queue(facts, [report.close(calendar) for report in reports])

    def queue(self, facts: Iterable[Event], closes: Iterable[Event]) -> None:
        """As `report`, for events."""
        self._facts += facts
        self._closes += closes
        if len(self._facts) > _BURST:
            self.wait()

    def send(self, events: Iterable[Event]) -> None:
        """Publishes the events now, and does not wait for the services."""
        outgoing = list(map(_outgoing_record, events))
        self._servers.retrying(lambda: self._servers.kafka.publish(outgoing))

    def send_queued(self) -> None:
        """Sends what has been reported: the facts, and then their closes."""
        self.send(self._facts)
        self.send(self._closes)
        self._facts = []
        self._closes = []

    def wait(self) -> None:
        """Sends what has been reported, and returns once nothing more will come of it."""
        self.send_queued()
        self._wait_for_services()

    def settle(self) -> tuple[list[PublishedForecast], list[Order]]:
        """Waits, and returns the latest revision of each forecast and order since the last call."""
        self.wait()
        latest: _LatestMessages = {}
        self._servers.retrying(lambda: self._collect(latest))
        forecasts = []
        orders = []
        for (_, sale_point, period), message in latest.items():
            if isinstance(message, messages.Order):
                orders.append(_order_from(message, period))
            elif isinstance(message, messages.Forecast) and sale_point != NETWORK:
                forecasts.append(_forecast_from(message, period))
            elif isinstance(message, messages.Nowcast):
                self.nowcasts[sale_point] = message
            elif isinstance(message, messages.LostSales):
                self.lost_sales.append(message)
            elif isinstance(message, messages.ForecastTotal):
                total = _forecast_from(message, period)
                if period >= self.totals.get(sale_point, total).period:
                    self.totals[sale_point] = total
        return forecasts, orders

    def _wait_for_services(self) -> None:
        kafka = self._servers.kafka
        redis_client = self._servers.redis_client
        last_backlog = None
        last_moved = time.monotonic()
        pause = 0.005
        while backlog := self._servers.retrying(lambda: lagging_stages(kafka, redis_client)):
            self._check()
            if backlog != last_backlog:
                last_backlog = backlog
                last_moved = time.monotonic()
            elif time.monotonic() > last_moved + _LONGEST_STALL:
                raise ShelfcastError(f"no progress from {', '.join(backlog)}. Is every service up?")
            pause = min(pause * 1.2, 0.1)
            time.sleep(pause)

    def _collect(self, latest: _LatestMessages) -> None:
        """Adds to `latest` in place, so that a retry keeps what was read before the failure."""
        for partition_id, _, value in self._reader.read_to(
            self._servers.kafka.end_offsets(_MESSAGE_TYPES)
        ):
            part = msgspec.json.decode(value, type=_MESSAGE_TYPES[partition_id.topic])
            key = partition_id.topic, part.sale_point, self.catalog.calendar.period(part.period)
            message = self._joiners[partition_id.topic].add(part.sale_point, part)
            if message and message.revision >= latest.get(key, message).revision:
                latest[key] = message


def check_stack(running: Settings, asked: Settings, folder: Path) -> Settings:
    """The stack's settings with the ordering terms that were asked for, if it suits a replay."""
    fixed_at_start = {"period", "model", "horizon", "lead_time"}
    needed = {"clock": "events"} | asked.model_dump(include=fixed_at_start, exclude_unset=True)
    for name, value in needed.items():
        actual = getattr(running, name)
        if actual != value:
            raise ShelfcastError(
                f"the stack in {folder} runs with {name} {actual}, and this replay needs {value}. "
                f"Start it with SHELFCAST_{name.upper()}={value}."
            )
    return running.changed(**msgspec.to_builtins(asked.terms))


def _outgoing_record(event: Event) -> OutgoingRecord:
    key = topics.key_of(event)
    return OutgoingRecord(topics.TOPIC_OF[type(event)], key, msgspec.json.encode(event))


def _order_from(message: messages.Order, period: int) -> Order:
    skus = np.array([line.sku for line in message.lines], object)
    quantity = as_ordered(np.array([line.quantity for line in message.lines]))
    return Order(message.sale_point, message.depot, period, skus, quantity, message.final, [])


def _forecast_from(
    message: messages.Forecast | messages.ForecastTotal, period: int
) -> PublishedForecast:
    skus = np.array([line.sku for line in message.lines], object)
    # After its SKU, a line has the mean and each published quantile.
    rows = [msgspec.structs.astuple(line)[1:] for line in message.lines]
    figures = np.reshape(rows, (-1, 1 + len(PUBLISHED_LEVELS))).T
    return PublishedForecast(message.sale_point, None, period, skus, figures)
