"""Follows one till's log, and publishes its sales and its exceptions."""

import asyncio
import time
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import chain

import structlog

from shelfcast.contracts import topics
from shelfcast.contracts.encoding import to_json
from shelfcast.runtime import metrics
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.kafka_config import DAYS_KEPT
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast_connector.connections import Connections
from shelfcast_connector.tills.fetching import OrderFetcher
from shelfcast_connector.tills.notices import TillNotices, exception_record
from shelfcast_connector.tills.platforms import platform_of
from shelfcast_connector.tills.till_ids import TillIds
from shelfcast_connector.tills.till_log import TILL_LOG, TillEntry
from shelfcast_connector.tills.till_orders import TillOrders
from shelfcast_connector.topic_cursor import TopicCursor

_IDLE_WAIT = 0.5  # seconds
_REVIEW_INTERVAL = 1  # seconds between looks at what is wrong
_COUNTED_AT_ONCE = 200  # orders


async def publish_sales(connections: Connections, till: str) -> None:
    """Runs until it is cancelled or fails. Each run builds its state from Kafka."""
    async with TopicCursor(connections, f"till.{till}", [TILL_LOG]) as cursor:
        await _SalesPublisher(connections, till, cursor).run()


class _SalesPublisher:
    """Reads the log, writes its decisions there, and acts on them when it reads them back.

    The cursor is committed once Kafka has all the messages that follow from the entries before it.
    After a crash, those entries only rebuild the state, and the later ones are acted on again.
    """

    def __init__(self, connections: Connections, till: str, cursor: TopicCursor) -> None:
        settings = connections.settings
        self._connections = connections
        self._till = till
        self._cursor = cursor
        self._codec = Codec()
        # A period counts from its end, and the open one has yet to end.
        periods = settings.correction_window + 2
        window = timedelta(days=round(periods * 365.25 / settings.calendar.per_year))
        self._memory = min(window, timedelta(days=DAYS_KEPT[topics.TILLS]))
        platform = settings.tills[till].platform
        self._orders = TillOrders(platform, window if settings.clock == "wall" else None)
        fetch = partial(platform_of(till, settings.tills[till]).fetch, connections.http)
        self._fetcher = OrderFetcher(till, fetch, lambda entry: self._write([entry]))
        self._notices = TillNotices(till, settings.calendar)
        self._position = 0
        self._review_at = 0.0
        self._till_ids: tuple[object, TillIds] | None = None  # with the end of the catalog's log

    async def run(self) -> None:
        try:
            await self._rewind()
            await self._read_to_end()
            structlog.get_logger().info("following", till=self._till, orders=len(self._orders))
            while True:
                self._fetcher.start_due()
                if decisions := await self._decide():
                    await self._write(decisions)
                    await self._read_to_end()
                else:
                    await self._read()
        except asyncio.CancelledError:  # another worker takes over, and its gauge holds
            with suppress(KeyError):
                metrics.TILL_WAIT.remove(self._till)
            raise
        finally:
            self._fetcher.cancel()

    async def _rewind(self) -> None:
        """Goes back to the oldest entry that is to be remembered, or has not been acted on."""
        kafka = self._connections.kafka
        in_thread = self._connections.in_thread
        oldest = int(1000 * (datetime.now(UTC) - self._memory).timestamp())
        remembered = (await in_thread(kafka.offsets_at, [TILL_LOG], oldest))[TILL_LOG]
        beginning = await in_thread(kafka.beginning, TILL_LOG)
        self._position = max(min(remembered, self._committed), beginning)
        self._cursor.seek(TILL_LOG.partition, self._position)

    @property
    def _committed(self) -> int:
        return self._cursor.committed[TILL_LOG.partition]

    async def _read_to_end(self) -> None:
        kafka = self._connections.kafka
        ends = await self._connections.in_thread(kafka.end_offsets, [TILL_LOG.topic])
        while self._position < ends[TILL_LOG]:
            await self._read()

    async def _read(self) -> None:
        records: list[OutgoingRecord] = []
        for _, offset, key, value in await self._cursor.read(_IDLE_WAIT):
            if key == self._till.encode():
                consequences = self._take(offset, self._codec.decode(TillEntry, value))
                if offset >= self._committed:
                    records += consequences
            self._position = offset + 1
        await self._connections.publish(records)
        await self._cursor.commit(TILL_LOG.partition, max(self._position, self._committed))

    def _take(self, offset: int, entry: TillEntry) -> Iterable[OutgoingRecord]:
        """Brings the state up to date, and returns the messages that follow from the entry."""
        if entry.mention:
            self._fetcher.want(entry.mention, offset, entry.at)
        if entry.fetched:
            self._fetcher.note_fetched(*entry.fetched)
        for order in entry.orders:
            self._orders.hear(order, entry.at)
        if entry.counted:
            sales = self._orders.settle(entry.counted, entry.at)
            return (OutgoingRecord("sales", sale.sale_point, to_json(sale)) for sale in sales)
        for notice in entry.notices:
            self._notices.note(notice, entry.at)
        return [exception_record(entry.notices)] if entry.notices else []

    async def _decide(self) -> list[TillEntry]:
        is_review_due = time.monotonic() >= self._review_at
        if not (self._orders.due or is_review_due):
            return []
        till_ids = await self._current_till_ids()
        now = datetime.now(UTC)
        decisions = []
        if is_review_due:
            self._review_at = time.monotonic() + _REVIEW_INTERVAL
            await self._forget(now)
            decisions += self._review(till_ids, now)
        counted = self._orders.count_due(till_ids, now, _COUNTED_AT_ONCE)
        return decisions + [TillEntry(now, counted=each) for each in counted]

    async def _forget(self, now: datetime) -> None:
        oldest = now - self._memory
        if given_up := self._orders.forget_before(oldest) + self._fetcher.forget_before(oldest):
            notice = self._notices.given_up(given_up[0], self._memory.days, now.date())
            await self._connections.publish([exception_record([notice])])

    def _review(self, till_ids: TillIds, now: datetime) -> list[TillEntry]:
        wanted = self._fetcher.wanted
        # An order that the platform refuses is a planner's exception, and no operator's alert.
        fetchable = (each.since for each in wanted.values() if not each.is_refused)
        oldest = min(chain(fetchable, self._orders.due.values(), [now]))
        metrics.TILL_WAIT.labels(self._till).set((now - oldest).total_seconds())
        notices = self._notices.changes(self._orders, wanted, till_ids, now)
        return [TillEntry(now, notices=notices)] if notices else []

    async def _current_till_ids(self) -> TillIds:
        kafka = self._connections.kafka
        end = await self._connections.in_thread(kafka.end_offsets, [topics.CATALOG_LOG])
        if self._till_ids is None or self._till_ids[0] != end:
            read = partial(TillIds, till=self._till)
            self._till_ids = (end, await self._connections.from_catalog(read))
        return self._till_ids[1]

    async def _write(self, entries: list[TillEntry]) -> None:
        await self._connections.publish([entry.record(self._till) for entry in entries])
