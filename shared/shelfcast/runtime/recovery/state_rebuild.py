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
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import PartitionReader, scan
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.redis.lease import Lease
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.redis.sku_dictionary import SkuDictionary
from shelfcast.runtime.redis.store import RedisStore
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.catalog_stage import CatalogStage
from shelfcast.runtime.stages.outbox import Outbox, SentRevisions
from shelfcast.runtime.stages.stage import Stage, Step


class _Record(NamedTuple):
    time: float
    partition_id: PartitionId
    message: Message


class _Muted(Outbox):
    """Notes what each subject's last word was, without using up a revision."""

    def seal(self) -> list[OutgoingRecord]:
        super().seal()
        return []

    def _edition(
        self, topic: str, subject: str, period: int, draft: Any, sent: SentRevisions
    ) -> list[OutgoingRecord]:
        if messages := super()._edition(topic, subject, period, draft, sent):
            revision, digest = sent.editions[period]
            sent.editions[period] = revision - 1, digest
        return messages


class _Recital(PartitionReader):
    """Stands in for a stage's reader, and has only what the replay hands it."""

    def __init__(self, positions: dict[PartitionId, int]) -> None:
        self.positions = dict(positions)
        self.records: Iterator[_Record] = iter(())

    def read(self, wait: float = 0) -> Iterator[tuple[PartitionId, int, bytes]]:
        for _, partition_id, message in self.records:
            offset = message.offset() or 0
            yield partition_id, offset, message.value() or b""
            self.positions[partition_id] = offset + 1

    def close(self) -> None:
        pass


class StateRebuild:
    """Commits after each step, so whoever owns the partition next goes on from there."""

    def __init__(
        self,
        kind: type[Stage],
        kafka: KafkaClient,
        redis_client: RedisClient,
        partition_id: PartitionId,
        mark: Progress,
    ) -> None:
        assert issubclass(kind, CatalogStage)
        self.partition_id, self.mark = partition_id, mark
        self.lease = Lease(redis_client, kind.name, partition_id)
        self.progress = self.lease.progress or Progress(0)
        self.stage = kind(kafka, redis_client)
        self.stage.reader.close()
        self.stage.reader = self._recital = _Recital(self.stage.reader.positions)
        self._names: SkuDictionary | None = None
        self._floor = cache(lambda topic: sum(kafka.ends([topic]).values()))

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
        kafka = self.stage.kafka
        ends = kafka.ends(partition_id.topic for partition_id in self._recital.positions)
        if self.stage.name in topics.FOLLOWS:
            ends = {
                partition_id: self.mark.followed.get(str(partition_id), 0) for partition_id in ends
            }
        streams = [self._stream(partition_id, 0, end) for partition_id, end in ends.items()]
        streams.append(self._stream(self.partition_id, self.progress.offset, self.mark.offset))
        return heapq.merge(*streams, key=lambda record: record.time)

    def _stream(self, partition_id: PartitionId, start: int, end: int) -> Iterator[_Record]:
        """What the state that Redis still holds has seen comes first, whatever its time."""
        seen = self.progress.followed.get(str(partition_id), 0)
        for message in scan(self.stage.kafka, partition_id, start, end):
            time = message.timestamp()[1] / 1000 if (message.offset() or 0) >= seen else -1
            yield _Record(time, partition_id, message)

    def _tick(self, record: _Record) -> int | None:
        """For input, the tick in which it came, if the stage minds the clock."""
        if record.partition_id != self.partition_id:
            return None
        return int(record.time // timing.WALL_CLOCK_TICK) if "clock" in self.mark.followed else 0

    def _followed(self, tick: int) -> dict[str, int]:
        return self.stage.followed() | ({"clock": tick} if tick else {})

    def _catch_up(self, tick: int) -> None:
        while self.progress.busy or self.progress.followed != self._followed(tick):
            self._step([], tick)

    def _step(self, messages: list[Message], tick: int) -> None:
        store = RedisStore(self.stage.redis_client, self.lease.tag, self._names)
        self._names = store.sku_dictionary
        outbox = _Muted(store, self.stage.settings, lambda topic, _: self._floor(topic))
        step = Step(self.partition_id, messages, store, outbox, self.progress.followed)
        step.replayed_at = datetime.fromtimestamp(tick * timing.WALL_CLOCK_TICK, UTC)
        with self.lease.reading():
            self.stage.step(step)
        offset = (messages[-1].offset() or 0) + 1 if messages else self.progress.offset
        self.progress = Progress(offset, self._followed(tick), step.busy)
        outgoing = outbox.seal()
        self.lease.commit(self.progress, store.writes(), outgoing)
        self.lease.acknowledge()
        metrics.LAG.labels(self.stage.name).set(self.mark.offset - offset)
