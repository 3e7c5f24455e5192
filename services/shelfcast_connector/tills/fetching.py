"""Fetches the orders that web hooks only mention."""

import asyncio
import heapq
import time
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import takewhile

import structlog

from shelfcast_connector.retrying import growing_pauses
from shelfcast_connector.tills.orders import Mention, Order
from shelfcast_connector.tills.platforms.platform import NotFetched, OrderRefused
from shelfcast_connector.tills.till_log import TillEntry

_AT_ONCE = 8  # requests
_LONGEST_ORDER_PAUSE = 300  # seconds; a long outage leaves many orders to try


@dataclass
class WantedOrder:
    mention: Mention
    offset: int  # of its latest mention
    since: datetime
    failure: NotFetched | None = None  # of the last try
    try_at: float = 0  # on the monotonic clock
    pauses: Iterator[float] = field(default_factory=lambda: growing_pauses(_LONGEST_ORDER_PAUSE))

    @property
    def is_refused(self) -> bool:
        return isinstance(self.failure, OrderRefused)


class OrderFetcher:
    """Tries each order until the log says that it has been fetched.

    Each has its own pauses, and those not yet tried go first, so that none holds up another. After
    a failure that concerns all of them, such as a bad token, all of them pause.
    """

    def __init__(
        self,
        till: str,
        fetch: Callable[[Mention], Awaitable[list[Order]]],
        write: Callable[[TillEntry], Awaitable[None]],
    ) -> None:
        self._fetch = fetch
        self._write = write
        self._log = structlog.get_logger().bind(till=till)
        self.wanted: dict[str, WantedOrder] = {}  # the oldest first
        self._running: dict[str, asyncio.Task[None]] = {}
        self._pauses = growing_pauses()
        self._resume_at = 0.0
        self._last_cause = ""

    def want(self, mention: Mention, offset: int, at: datetime) -> None:
        wanted = self.wanted.setdefault(mention.order_id, WantedOrder(mention, offset, at))
        version = max(wanted.mention.version, mention.version)
        is_paid = wanted.mention.is_paid or mention.is_paid
        wanted.mention = Mention(mention.order_id, version, is_paid)
        wanted.offset = offset
        wanted.try_at = 0

    def note_fetched(self, order_id: str, offset: int) -> None:
        """It stays wanted if it was mentioned again after that request had begun."""
        if order_id in self.wanted and self.wanted[order_id].offset <= offset:
            del self.wanted[order_id]

    def forget_before(self, oldest: datetime) -> list[str]:
        """Returns the orders that it gives up."""
        given_up = list(takewhile(lambda name: self.wanted[name].since < oldest, self.wanted))
        for name in given_up:
            del self.wanted[name]
        return given_up

    def start_due(self) -> None:
        """Call it often. It raises whatever has kept a fetched order out of the log."""
        for name in [name for name, task in self._running.items() if task.done()]:
            self._running.pop(name).result()
        now = time.monotonic()
        if now < self._resume_at:
            return
        due = (
            wanted
            for name, wanted in self.wanted.items()
            if wanted.try_at <= now and name not in self._running
        )
        for wanted in heapq.nsmallest(_AT_ONCE - len(self._running), due, lambda it: it.try_at):
            self._running[wanted.mention.order_id] = asyncio.create_task(self._try(wanted))

    def cancel(self) -> None:
        for task in self._running.values():
            task.cancel()

    async def _try(self, wanted: WantedOrder) -> None:
        fetched = (wanted.mention.order_id, wanted.offset)
        try:
            orders = await self._fetch(wanted.mention)
        except NotFetched as failure:
            self._note_failure(wanted, failure)
            return
        wanted.failure = None
        self._pauses = growing_pauses()
        self._last_cause = ""
        await self._write(TillEntry(datetime.now(UTC), orders=orders, fetched=fetched))
        self.note_fetched(*fetched)

    def _note_failure(self, wanted: WantedOrder, failure: NotFetched) -> None:
        now = time.monotonic()
        wanted.failure = failure.with_traceback(None)
        wanted.try_at = now + next(wanted.pauses)
        if failure.concerns_all and now >= self._resume_at:
            self._resume_at = now + next(self._pauses)
        if str(failure) != self._last_cause:
            self._last_cause = str(failure)
            self._log.warning(f"{failure}. Trying again.", order=wanted.mention.order_id)
