"""Reads the services' state from outside, for commands. It never writes."""

from collections.abc import Iterator, Sequence

from shelfcast.contracts import topics
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.forecaster import Forecaster, Memory
from shelfcast.engine.models import Models
from shelfcast.engine.store import one
from shelfcast.engine.timeline import Track
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.following import receive_event, receive_model
from shelfcast.runtime.lease import State
from shelfcast.runtime.log import Log, Reader, Source
from shelfcast.runtime.store import RedisStore


class Lookup:
    def __init__(self, log: Log, state: State) -> None:
        self.log, self.state = log, state

    def catalog(self) -> Catalog:
        catalog = Catalog(self.log.settings)
        for source, value in self._all_of(list(topics.CATALOG)):
            receive_event(catalog, source.topic, value)
        return catalog

    def forecaster(self) -> Forecaster:
        models = Models(self.log.settings)
        for _, value in self._all_of(["models"]):
            receive_model(models, value)
        return Forecaster(self.catalog(), models)

    def track(self, sale_point: str) -> Track | None:
        return one(self.store("forecaster", "observations", sale_point), Track, sale_point)

    def memory(self, sale_point: str) -> tuple[Memory, int]:
        """What the forecaster knows of a sale point, and the last period that it has ended."""
        track = self.track(sale_point)
        memory = one(self.store("forecaster", "observations", sale_point), Memory, sale_point)
        if track is None or memory is None:
            raise ShelfcastError(f"sale point {sale_point!r} has not ended any period yet.")
        return memory, max(track.pages)

    def store(self, stage: str, topic: str, key: str) -> RedisStore:
        """The state of the partition that holds `key`."""
        source = Source(topic, self.log.partition_of(topic, key))
        return RedisStore(self.state, self.state.tag(stage, source))

    def _all_of(self, names: Sequence[str]) -> Iterator[tuple[Source, bytes]]:
        ends = self.log.ends(names)
        with Reader(self.log, dict.fromkeys(ends, 0)) as reader:
            for source, _, value in reader.read_to(ends):
                yield source, value
