"""Where slow studies run: on a catalog of their own, so that no page waits for them."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts import topics
from shelfcast.history.archive import Archive
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.stages.catalog_replica import CatalogReplica
from shelfcast_console.reading.follower import Follower

T = TypeVar("T")

_RESULTS_KEPT = 8


class StudyRunner:
    def __init__(self, kafka: KafkaClient) -> None:
        self._catalog_replica = CatalogReplica(kafka.settings)
        self._follower = Follower(kafka, [topics.CATALOG_LOG], self._receive)
        self._sales: tuple[Archive, PastDemand] | None = None
        self._results: dict[Hashable, Any] = {}

    @contextmanager
    def sales(self, archive: Archive) -> Iterator[PastDemand]:
        """Past demand. It keeps its recent rates for as long as the archive stays the same."""
        with self._follower.current():
            if self._sales is None or self._sales[0] is not archive:
                self._sales = archive, PastDemand.of_archive(archive, self._catalog_replica.catalog)
            yield self._sales[1]

    def once(self, key: Hashable, archive: Archive, study: Callable[[PastDemand], T]) -> T:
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
        if any(change.regrouped for change in self._catalog_replica.receive(topic, value)):
            self._sales = None
