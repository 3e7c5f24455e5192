"""Reads the services' state from outside the stage that owns it. It never writes."""

from shelfcast.contracts import topics
from shelfcast.contracts.messages import Notice
from shelfcast.engine.cases import Docket
from shelfcast.engine.memory import Memory
from shelfcast.engine.store import one
from shelfcast.engine.timeline import Track
from shelfcast.errors import ShelfcastError
from shelfcast.runtime.following import Knowledge
from shelfcast.runtime.lease import State
from shelfcast.runtime.log import Log, Source
from shelfcast.runtime.reader import Reader
from shelfcast.runtime.store import RedisStore


class Lookup:
    def __init__(self, log: Log, state: State) -> None:
        self.log, self.state = log, state

    def knowledge(self) -> Knowledge:
        """The catalog and the models as they are now."""
        known, ends = Knowledge(self.log.settings), self.log.ends(Knowledge.TOPICS)
        with Reader(self.log, dict.fromkeys(ends, 0)) as reader:
            for source, _, value in reader.read_to(ends):
                known.receive(source.topic, value)
        return known

    def track(self, sale_point: str) -> Track | None:
        return one(self.store("forecaster", sale_point), Track, sale_point)

    def memory(self, sale_point: str) -> tuple[Memory, int]:
        """What the forecaster knows of a sale point, and the last period that it has ended."""
        store = self.store("forecaster", sale_point)
        track, memory = one(store, Track, sale_point), one(store, Memory, sale_point)
        if track is None or memory is None:
            raise ShelfcastError(f"sale point {sale_point!r} has not ended any period yet.")
        return memory, max(track.pages)

    def exceptions(self) -> list[Notice]:
        """Open ones first, and the most costly first among them."""
        cases = (one(self.store("cases"), Docket) or Docket()).cases.values()
        return sorted(cases, key=lambda case: (case.status != "open", -case.cost, case.id))

    def store(self, stage: str, key: str = "") -> RedisStore:
        """A stage's state for the partition that holds `key`: a sale point, or a depot."""
        (topic,) = topics.STAGES[stage]
        source = Source(topic, self.log.partition_of(topic, key))
        return RedisStore(self.state, self.state.tag(stage, source))

    def stores(self, stage: str) -> list[RedisStore]:
        sources = self.log.sources(topics.STAGES[stage])
        return [RedisStore(self.state, self.state.tag(stage, source)) for source in sources]
