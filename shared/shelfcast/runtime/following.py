"""Keeps a worker's own copy of the catalog up to date."""

import time
from bisect import bisect_left
from collections import defaultdict
from datetime import UTC, datetime

import msgspec
import structlog

from shelfcast.contracts import topics
from shelfcast.contracts.decoding import UNREADABLE, BadEvent, decode
from shelfcast.contracts.events import Event, SalePoint, Terms
from shelfcast.contracts.messages import ModelRelease
from shelfcast.contracts.periods import Calendar
from shelfcast.engine.catalog import Catalog, Change, public_holidays
from shelfcast.engine.models import Models
from shelfcast.engine.terms import check_policy
from shelfcast.errors import ShelfcastError
from shelfcast.runtime import metrics
from shelfcast.runtime.lease import State
from shelfcast.runtime.log import Log, Reader, Source
from shelfcast.runtime.stage import Stage, Step
from shelfcast.settings import Settings

TICK = 5  # seconds between looks at the wall clock


def admit(topic: str, payload: bytes, calendar: Calendar) -> Event:
    """Like `decode`, and also refuses names that this release does not know."""
    event = decode(topic, payload, calendar)
    try:
        if isinstance(event, Terms):
            check_policy(event.policy)
        if isinstance(event, SalePoint) and event.country:
            public_holidays(event.country)
    except ShelfcastError as error:
        raise BadEvent(str(error)) from None
    return event


def receive_event(catalog: Catalog, topic: str, value: bytes) -> Change | None:
    try:
        return catalog.apply(admit(topic, value, catalog.calendar))
    except BadEvent:
        return None  # the ledger's intake makes the dead letter


def receive_model(models: Models, value: bytes) -> int | None:
    """Takes in a message of the `models` topic. Returns the first period that it changes."""
    try:
        period = models.receive(msgspec.json.decode(value, type=ModelRelease))
    except UNREADABLE as error:
        structlog.get_logger().warning(f"ignored a message on `models`: {error}")
        return None
    metrics.MODEL_VERSION.set(models.version)
    return period


def clock(settings: Settings) -> dict[str, int]:
    """A position that moves with the wall clock, for `Stage.followed`."""
    return {"clock": int(time.time() // TICK)} if settings.clock == "wall" else {}


def now(settings: Settings) -> datetime | None:
    return datetime.now(UTC) if settings.clock == "wall" else None


class CatalogStage(Stage):
    """A stage that follows the catalog, and whatever else `topics.FOLLOWS` lists for it."""

    def __init__(self, log: Log, state: State) -> None:
        super().__init__(log, state)
        self.catalog = Catalog(self.settings)
        self._topics = topics.FOLLOWS.get(self.name, tuple(topics.CATALOG))
        self._changes: dict[Source, list[tuple[int, Change]]] = defaultdict(list)
        self.reader = Reader(
            log, {source: self.start_of(source) for source in log.sources(self._topics)}
        )

    def start_of(self, source: Source) -> int:
        return 0

    def receive(self, source: Source, value: bytes) -> Change | None:
        """Takes in one followed message."""
        return receive_event(self.catalog, source.topic, value)

    def follow(self, to_the_end: bool) -> None:
        reader = self.reader
        arrivals = reader.read_to(self.log.ends(self._topics)) if to_the_end else reader.read()
        for source, offset, value in arrivals:
            if (change := self.receive(source, value)) and self.name in topics.FOLLOWS:
                self._changes[source].append((offset, change))

    def followed(self) -> dict[str, int]:
        if self.name not in topics.FOLLOWS:
            return {}
        return {str(source): offset for source, offset in self.reader.positions.items()}

    def changes(self, step: Step) -> list[Change]:
        """What has changed since this partition's last step, whichever worker took that."""
        news = []
        for source, changes in self._changes.items():
            first = bisect_left(changes, step.followed.get(str(source), 0), key=lambda c: c[0])
            news += [change for _, change in changes[first:]]
        return news

    def forget_changes(self) -> None:
        """For a stage with one partition, which never needs the same change twice."""
        self._changes.clear()

    def close(self) -> None:
        self.reader.close()
