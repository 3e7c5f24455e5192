"""Makes a partition's state again from the log, up to its mark, and publishes nothing.

Everything before the mark has been published. To say it again would give old facts new revisions.
The stage meets its input and the topics that it follows in the order of their timestamps, so each
period is learned under the plans and the model of its time.
"""

import heapq
import threading
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cache
from itertools import groupby, islice
from typing import Any, NamedTuple

from confluent_kafka import Message

from shelfcast.contracts import topics
from shelfcast.runtime import metrics
from shelfcast.runtime.following import TICK, CatalogStage
from shelfcast.runtime.lease import Lease, Progress, State
from shelfcast.runtime.log import Log, Outgoing, Source
from shelfcast.runtime.mail import Outbox, Sent
from shelfcast.runtime.reader import Reader, scan
from shelfcast.runtime.stage import Stage, Step
from shelfcast.runtime.store import Names, RedisStore


class _Record(NamedTuple):
    time: float
    source: Source
    message: Message


class _Muted(Outbox):
    """Notes what each subject's last word was, without using up a revision."""

    def seal(self) -> list[Outgoing]:
        super().seal()
        return []

    def _edition(
        self, topic: str, subject: str, period: int, draft: Any, sent: Sent
    ) -> list[Outgoing]:
        if messages := super()._edition(topic, subject, period, draft, sent):
            revision, digest = sent.editions[period]
            sent.editions[period] = revision - 1, digest
        return messages


class _Recital(Reader):
    """Stands in for a stage's reader, and has only what the replay hands it."""

    def __init__(self, positions: dict[Source, int]) -> None:
        self.positions = dict(positions)
        self.records: Iterator[_Record] = iter(())

    def read(self, wait: float = 0) -> Iterator[tuple[Source, int, bytes]]:
        for _, source, message in self.records:
            offset = message.offset() or 0
            yield source, offset, message.value() or b""
            self.positions[source] = offset + 1

    def close(self) -> None:
        pass


class Replay:
    """Commits after each step, so whoever owns the partition next goes on from there."""

    def __init__(
        self, kind: type[Stage], log: Log, state: State, source: Source, mark: Progress
    ) -> None:
        assert issubclass(kind, CatalogStage)
        self.source, self.mark = source, mark
        self.lease = Lease(state, kind.name, source)
        self.progress = self.lease.progress or Progress(0)
        self.stage = kind(log, state)
        self.stage.reader.close()
        self.stage.reader = self._recital = _Recital(self.stage.reader.positions)
        self._names: Names | None = None
        self._floor = cache(lambda topic: sum(log.ends([topic]).values()))

    def run(self, stopping: threading.Event) -> None:
        for tick, records in groupby(self._records(), self._tick):
            if tick is None:
                self._recital.records = records
                self.stage.follow(to_the_end=False)
                continue
            self._catch_up(tick)
            while batch := [record.message for record in islice(records, self.stage.batch)]:
                if stopping.is_set():
                    return
                self._step(batch, tick)
                self._catch_up(tick)
        self._catch_up(self.mark.followed.get("clock", 0))
        self.lease.commit(self.mark, (), [])
        self.lease.acknowledge()

    def _records(self) -> Iterator[_Record]:
        log = self.stage.log
        ends = log.ends(source.topic for source in self._recital.positions)
        if self.stage.name in topics.FOLLOWS:
            ends = {source: self.mark.followed.get(str(source), 0) for source in ends}
        streams = [self._stream(source, 0, end) for source, end in ends.items()]
        streams.append(self._stream(self.source, self.progress.offset, self.mark.offset))
        return heapq.merge(*streams, key=lambda record: record.time)

    def _stream(self, source: Source, start: int, end: int) -> Iterator[_Record]:
        """What the state that Redis still holds has seen comes first, whatever its time."""
        seen = self.progress.followed.get(str(source), 0)
        for message in scan(self.stage.log, source, start, end):
            time = message.timestamp()[1] / 1000 if (message.offset() or 0) >= seen else -1
            yield _Record(time, source, message)

    def _tick(self, record: _Record) -> int | None:
        """For input, the tick in which it came, if the stage minds the clock."""
        if record.source != self.source:
            return None
        return int(record.time // TICK) if "clock" in self.mark.followed else 0

    def _followed(self, tick: int) -> dict[str, int]:
        return self.stage.followed() | ({"clock": tick} if tick else {})

    def _catch_up(self, tick: int) -> None:
        while self.progress.busy or self.progress.followed != self._followed(tick):
            self._step([], tick)

    def _step(self, messages: list[Message], tick: int) -> None:
        store = RedisStore(self.stage.state, self.lease.tag, self._names)
        self._names = store.names
        outbox = _Muted(store, self.stage.settings, lambda topic, _: self._floor(topic))
        step = Step(self.source, messages, store, outbox, self.progress.followed)
        step.replayed_at = datetime.fromtimestamp(tick * TICK, UTC)
        with self.lease.reading():
            self.stage.step(step)
        offset = (messages[-1].offset() or 0) + 1 if messages else self.progress.offset
        self.progress = Progress(offset, self._followed(tick), step.busy)
        outgoing = outbox.seal()
        self.lease.commit(self.progress, store.writes(), outgoing)
        self.lease.acknowledge()
        metrics.LAG.labels(self.stage.name).set(self.mark.offset - offset)
