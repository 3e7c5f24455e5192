"""Runs slow studies of past demand, apart from the requests that must be quick."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from shelfcast.assortment.past_demand import PastDemand
from shelfcast.contracts import topics
from shelfcast.history.archive import Archive
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.stages.catalog_follower import CatalogFollower

T = TypeVar("T")

_RESULTS_KEPT = 8


class StudyRunner:
    """Lends past demand to one study at a time: of a launch, a range or a regression.

    A study runs in the thread of the request that asked for it, and may take seconds. So the
    runner follows a catalog of its own, and no request for a `Snapshot` waits for a study.
    """

    def __init__(self, kafka: KafkaClient) -> None:
        self._follower = CatalogFollower(kafka, [topics.CATALOG_LOG])
        self._past_demand: tuple[tuple[Archive, int], PastDemand] | None = None
        self._results: dict[Hashable, Any] = {}  # the oldest first

    @contextmanager
    def past_demand(self, archive: Archive) -> Iterator[PastDemand]:
        """Studies share one object, and what it has cached, until the archive or a code changes."""
        with self._follower.caught_up():
            sources = archive, self._follower.recodings
            if self._past_demand is None or self._past_demand[0] != sources:
                catalog = self._follower.replica.catalog
                self._past_demand = sources, PastDemand.of_archive(archive, catalog)
            yield self._past_demand[1]

    def run_once(self, key: Hashable, archive: Archive, study: Callable[[PastDemand], T]) -> T:
        """The study's result. It is not worked out again while `key` is among the latest few."""
        if (result := self._results.get(key)) is not None:
            return result
        with self.past_demand(archive) as past_demand:
            if key not in self._results:  # another request may have run it while this one waited
                kept = list(self._results.items())[1 - _RESULTS_KEPT :]
                self._results = dict(kept) | {key: study(past_demand)}
            return self._results[key]

    def close_if_idle(self) -> None:
        self._follower.close_if_idle()
