"""Makes a partition's state again from the log, up to its committed offset."""

import heapq
import threading
from collections.abc import Iterator
from functools import cache
from itertools import groupby, islice
from typing import NamedTuple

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
from shelfcast.runtime.stages.outbox import Draft, Outbox
from shelfcast.runtime.stages.sent_revisions import RevisionSequence, SentRevisions
from shelfcast.runtime.stages.stage import Stage, Step
from shelfcast.runtime.stages.wall_clock import CLOCK, time_of_tick

_BEFORE_ALL = -1  # a time that sorts ahead of every timestamp
_NO_CLOCK = 0  # the tick of a stage that does not follow the wall clock


class _TimedMessage(NamedTuple):
    time: float  # seconds since the epoch
    partition_id: PartitionId
    message: Message


class _SilentOutbox(Outbox):
    """Notes the digest of each subject's last revision, and neither numbers nor publishes it."""

    def seal(self) -> list[OutgoingRecord]:
        super().seal()
        return []

    def _revision_records(
        self, sequence: RevisionSequence, period: int, draft: Draft, sent: SentRevisions
    ) -> list[OutgoingRecord]:
        records = super()._revision_records(sequence, period, draft, sent)
        if records:
            revision, digest = sent.latest[period]
            sent.latest[period] = (revision - 1, digest)
        return records


class _ReplayReader(PartitionReader):
    """Stands in for a stage's reader of followed topics, and has only what the rebuild hands it."""

    def __init__(self, positions: dict[PartitionId, int]) -> None:
        self.positions = dict(positions)
        self.messages: Iterator[_TimedMessage] = iter(())

    def read(self, wait: float = 0) -> Iterator[tuple[PartitionId, int, bytes]]:
        for _, partition_id, message in self.messages:
            offset = message.offset() or 0
            yield partition_id, offset, message.value() or b""
            self.positions[partition_id] = offset + 1

    def close(self) -> None:
        pass


class StateRebuild:
    """Replays one partition through a new instance of its stage, and publishes nothing.

    It is for a Redis that is behind the committed offset, and not behind the latest snapshot.
    All output before that offset has been published, and to publish it again would give old facts
    new revisions. The stage meets its input and the topics that it follows in the order of their
    timestamps, so each period is learned under the plans and the model of its time.

    It takes out its own `lease`, and starts from what Redis still has. It commits after each step,
    so if it is stopped, whoever owns the partition next goes on from there.
    """

    def __init__(
        self,
        stage_type: type[Stage],
        kafka: KafkaClient,
        redis_client: RedisClient,
        partition_id: PartitionId,
        target: Progress,
    ) -> None:
        """`target` is the progress that was committed to Kafka."""
        assert issubclass(stage_type, CatalogStage)
        self._partition_id = partition_id
        self._target = target
        self.lease = Lease(redis_client, stage_type.name, partition_id)
        self._progress = self.lease.progress or Progress(0)
        self._stage = stage_type(kafka, redis_client)
        self._stage.reader.close()
        self._reader = _ReplayReader(self._stage.reader.positions)
        self._stage.reader = self._reader
        self._sku_dictionary: SkuDictionary | None = None
        self._revision_floor = cache(self._stage.revision_floor)

    def run(self, stopping: threading.Event) -> None:
        """Returns once the state has reached the target, or earlier if `stopping` is set."""
        for tick, messages in groupby(self._messages_by_time(), self._tick_of):
            if tick is None:
                self._reader.messages = messages
                self._stage.follow(to_the_end=False)
                continue
            self._catch_up(tick)
            while batch := [timed.message for timed in islice(messages, self._stage.batch)]:
                if stopping.is_set():
                    return
                self._step(batch, tick)
                self._catch_up(tick)
        self._catch_up(self._target.followed.get(CLOCK, _NO_CLOCK))
        self.lease.commit(self._target, (), [])
        self.lease.acknowledge()

    def _messages_by_time(self) -> Iterator[_TimedMessage]:
        """The followed topics from the snapshot on, merged with the input that Redis has lost."""
        ends = self._stage.kafka.end_offsets(
            partition_id.topic for partition_id in self._reader.positions
        )
        if self._stage.name in topics.FOLLOWS:
            followed = self._target.followed
            ends = {partition_id: followed.get(str(partition_id), 0) for partition_id in ends}
        starts = self._reader.positions
        streams = [self._stream(each, starts[each], end) for each, end in ends.items()]
        streams.append(self._stream(self._partition_id, self._progress.offset, self._target.offset))
        return heapq.merge(*streams, key=lambda timed: timed.time)

    def _stream(self, partition_id: PartitionId, start: int, end: int) -> Iterator[_TimedMessage]:
        """Messages that the surviving state has already seen come first, whatever their time."""
        first_unseen = self._progress.followed.get(str(partition_id), 0)
        for message in scan(self._stage.kafka, partition_id, start, end):
            is_unseen = (message.offset() or 0) >= first_unseen
            time = message.timestamp()[1] / 1000 if is_unseen else _BEFORE_ALL
            yield _TimedMessage(time, partition_id, message)

    def _tick_of(self, timed: _TimedMessage) -> int | None:
        """The tick of the wall clock in which an input message came. None for a followed one."""
        if timed.partition_id != self._partition_id:
            return None
        if CLOCK not in self._target.followed:
            return _NO_CLOCK
        return int(timed.time // timing.WALL_CLOCK_TICK)

    def _followed(self, tick: int) -> dict[str, int]:
        """What the stage follows, with the clock set back to this tick."""
        return self._stage.followed() | ({} if tick == _NO_CLOCK else {CLOCK: tick})

    def _catch_up(self, tick: int) -> None:
        """Takes the steps without input that a worker would have taken by this tick."""
        while self._progress.busy or self._progress.followed != self._followed(tick):
            self._step([], tick)

    def _step(self, messages: list[Message], tick: int) -> None:
        stage = self._stage
        store = RedisStore(stage.redis_client, self.lease.tag, self._sku_dictionary)
        self._sku_dictionary = store.sku_dictionary
        outbox = _SilentOutbox(
            store,
            stage.settings,
            lambda topic, _: self._revision_floor(topic),
            stage.kafka.partition_of,
        )
        step = Step(self._partition_id, messages, store, outbox, self._progress.followed)
        step.replayed_at = time_of_tick(tick)
        with self.lease.reading():
            stage.step(step)

        offset = (messages[-1].offset() or 0) + 1 if messages else self._progress.offset
        self._progress = Progress(offset, self._followed(tick), step.busy)
        outgoing = outbox.seal()
        self.lease.commit(self._progress, store.writes(), outgoing)
        self.lease.acknowledge()
        metrics.LAG.labels(stage.name).set(self._target.offset - offset)
