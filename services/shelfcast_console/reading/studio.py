"""Where slow studies run: on a catalog of their own, so that no page waits for them."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from shelfcast.assortment.sales import Sales
from shelfcast.contracts import topics
from shelfcast.history.archive import Archive
from shelfcast.runtime.following import Knowledge
from shelfcast.runtime.log import Log
from shelfcast_console.reading.follower import Follower

T = TypeVar("T")

_RESULTS_KEPT = 8


class Studio:
    def __init__(self, log: Log) -> None:
        self._knowledge = Knowledge(log.settings)
        self._follower = Follower(log, [topics.BULLETINS], self._receive)
        self._sales: tuple[Archive, Sales] | None = None
        self._results: dict[Hashable, Any] = {}

    @contextmanager
    def sales(self, archive: Archive) -> Iterator[Sales]:
        """Past demand. It keeps its recent rates for as long as the archive stays the same."""
        with self._follower.current():
            if self._sales is None or self._sales[0] is not archive:
                self._sales = archive, Sales.archived(archive, self._knowledge.catalog)
            yield self._sales[1]

    def once(self, key: Hashable, archive: Archive, study: Callable[[Sales], T]) -> T:
        """The study's result, worked out again only for another `key`."""
        if (result := self._results.get(key)) is not None:
            return result
        with self.sales(archive) as sales:
            if key not in self._results:
                kept = list(self._results.items())[1 - _RESULTS_KEPT :]
                self._results = dict(kept) | {key: study(sales)}
            return self._results[key]

    def rest(self) -> None:
        self._follower.rest()

    def _receive(self, topic: str, value: bytes) -> None:
        if any(change.regrouped for change in self._knowledge.receive(topic, value)):
            self._sales = None
