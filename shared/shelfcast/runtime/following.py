"""Keeps a worker's own copy of the catalog up to date."""

import time
from bisect import bisect_left
from collections import defaultdict
from datetime import UTC, datetime
from operator import itemgetter

import msgspec
import structlog

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import UNREADABLE
from shelfcast.contracts.launches import Launch
from shelfcast.contracts.messages import ModelRelease
from shelfcast.engine.catalog import Catalog, Change
from shelfcast.engine.models import Models
from shelfcast.runtime import metrics
from shelfcast.runtime.bulletins import Noticeboard
from shelfcast.runtime.lease import State
from shelfcast.runtime.log import Log, Source
from shelfcast.runtime.reader import Reader
from shelfcast.runtime.stage import Stage, Step
from shelfcast.settings import Settings

TICK = 5  # seconds between looks at the wall clock


def clock(settings: Settings) -> dict[str, int]:
    """A position that moves with the wall clock, for `Stage.followed`."""
    return {"clock": int(time.time() // TICK)} if settings.clock == "wall" else {}


def now(settings: Settings) -> datetime | None:
    return datetime.now(UTC) if settings.clock == "wall" else None


class Knowledge:
    """The catalog and the models, as built from their topics."""

    TOPICS = (topics.BULLETINS, "models", "launches")

    def __init__(self, settings: Settings) -> None:
        self.catalog, self.models = Catalog(settings), Models(settings)
        self.board = Noticeboard(self.catalog)

    def receive(self, topic: str, value: bytes) -> list[Change]:
        if topic == topics.BULLETINS:
            return self.board.read(value)
        try:
            if topic == "launches":
                change = self.catalog.apply(msgspec.json.decode(value, type=Launch))
                return [change] if change else []
            release = msgspec.json.decode(value, type=ModelRelease)
            period = self.models.receive(release)
        except UNREADABLE as error:
            structlog.get_logger().warning(f"ignored a message on `{topic}`: {error}")
            return []
        metrics.MODEL_VERSION.set(self.models.version)
        metrics.MODEL_TIME.set(release.published.timestamp())
        return [] if period is None else [Change(ModelRelease, None, period)]


class CatalogStage(Stage):
    """A stage that needs the catalog. If `topics.FOLLOWS` lists it, changes wake it too."""

    def __init__(self, log: Log, state: State) -> None:
        super().__init__(log, state)
        self.knowledge = known = Knowledge(self.settings)
        self.catalog, self.models, self.board = known.catalog, known.models, known.board
        self._topics = self.reads()
        self._changes: dict[Source, list[tuple[int, Change]]] = defaultdict(list)
        self.reader = Reader(log, {s: self.start_of(s) for s in log.sources(self._topics)})

    def reads(self) -> tuple[str, ...]:
        return topics.FOLLOWS.get(self.name, (topics.BULLETINS,))

    def start_of(self, source: Source) -> int:
        return 0

    def receive(self, source: Source, value: bytes) -> list[Change]:
        """Takes in one followed message."""
        return self.knowledge.receive(source.topic, value)

    def follow(self, to_the_end: bool) -> None:
        reader = self.reader
        arrivals = reader.read_to(self.log.ends(self._topics)) if to_the_end else reader.read()
        for source, offset, value in arrivals:
            changes = self.receive(source, value)
            if self.name in topics.FOLLOWS:
                self._changes[source] += [(offset, change) for change in changes]

    def followed(self) -> dict[str, int]:
        if self.name not in topics.FOLLOWS:
            return {}
        return {str(source): offset for source, offset in self.reader.positions.items()}

    def changes(self, step: Step) -> list[Change]:
        """What has changed since this partition's last step, whichever worker took that."""
        return [
            change
            for source in self._changes
            for change in self.changes_from(source, step.followed.get(str(source), 0))
        ]

    def changes_from(self, source: Source, offset: int) -> list[Change]:
        changes = self._changes.get(source, [])
        return [change for _, change in changes[bisect_left(changes, offset, key=itemgetter(0)) :]]

    def forget_changes(self) -> None:
        """For a stage with one partition, which never needs the same change twice."""
        self._changes.clear()

    def close(self) -> None:
        self.reader.close()
