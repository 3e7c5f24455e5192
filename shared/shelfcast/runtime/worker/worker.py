"""Runs one stage for the partitions that Kafka assigns it."""

import math
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from functools import partial

import structlog
from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.runtime import metrics
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import poll_batch
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.recovery.committed_offsets import (
    committed_progress,
    is_behind,
    offset_to_commit,
)
from shelfcast.runtime.recovery.state_rebuild import StateRebuild
from shelfcast.runtime.recovery.topic_identity import check_topic_identity
from shelfcast.runtime.redis.lease import Fenced, Lease
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.redis.redis_client import REDIS_FAILURES, RedisClient
from shelfcast.runtime.redis.sku_dictionary import SkuDictionary
from shelfcast.runtime.redis.store import RedisStore
from shelfcast.runtime.redis.value_cache import ValueCache
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.outbox import Outbox
from shelfcast.runtime.stages.stage import Stage, Step
from shelfcast.runtime.worker.commit import Committer, StepResult
from shelfcast.runtime.worker.input_buffer import InputBuffer, by_partition, due
from shelfcast.settings import Settings

# Tests shorten these four under these names.
HEARTBEAT = timing.HEARTBEAT_INTERVAL
_QUICK = timing.COMMIT_GROUPING_TIME
_CHECK_EVERY = timing.HEALTH_CHECK_INTERVAL
_LONGEST_PAUSE = timing.LONGEST_RETRY_PAUSE


@dataclass
class _Unit:
    """One owned partition."""

    lease: Lease
    progress: Progress
    buffer: InputBuffer
    marked: Progress | None = None
    floors: dict[str, int] = field(default_factory=dict)
    names: SkuDictionary | None = None


class Worker:
    def __init__(self, kind: type[Stage], settings: Settings, stopping: threading.Event) -> None:
        self.kind, self.settings, self.stopping = kind, settings, stopping
        # A refit may outlast the time for which Redis keeps an idle connection.
        self.kafka, self.redis_client = (
            KafkaClient(settings),
            RedisClient(settings, steady=not kind.background),
        )
        self.healthy = False
        self._committer = Committer(self.kafka)
        self._logger = structlog.get_logger().bind(stage=kind.name)
        self._units: dict[PartitionId, _Unit] = {}
        self._cache = ValueCache()
        self._assigned: list[PartitionId] | None = None
        self._is_member = False  # a worker on standby is one too
        self._hunger = self._breadth = 0
        self._marked_at = 0.0
        # An alert on a counter's increase misses the first one, unless there was a 0 before it.
        metrics.RETRIES.labels(kind.name)
        for topic in topics.STAGES[kind.name]:
            metrics.DEAD_LETTERS.labels(topic)

    def run(self) -> None:
        """Works until `stopping` is set. Raises what trying again cannot mend.

        Every other fault has the one remedy: forget everything, and start from what Redis says.
        """
        pause = 0.0
        while not self.stopping.wait(pause):
            began = time.monotonic()
            try:
                self._session()
            except Fenced:
                self._logger.warning("a commit was refused; claiming the partitions again")
            except Unreachable as error:
                self._logger.warning(f"{error}; retrying")
            except KafkaException as error:
                self._logger.warning(f"{self.kafka.unreachable(error)}; retrying")
            except REDIS_FAILURES as error:
                self._logger.warning(f"{self.redis_client.unreachable(error)}; retrying")
            except ShelfcastError:
                raise
            except Exception:
                self._logger.exception("a step failed and changed nothing; retrying")
            else:
                return
            self.healthy = False
            metrics.RETRIES.labels(self.kind.name).inc()
            worked_a_while = (
                time.monotonic() - began > timing.PAUSES_TO_FORGET_FAULTS * _LONGEST_PAUSE
            )
            if worked_a_while:
                pause = timing.FIRST_RETRY_PAUSE
            else:
                pause = min(2 * pause + timing.FIRST_RETRY_PAUSE, _LONGEST_PAUSE)

    def _session(self) -> None:
        self.redis_client.prepare()
        self.kafka.prepare()
        check_topic_identity(self.kafka, self.redis_client)
        self._units, self._assigned, self._is_member, self._hunger = {}, None, False, 0
        stage, consumer = self.kind(self.kafka, self.redis_client), self._join()
        try:
            with self._committer:
                self._take_turns(stage, consumer)
            self._leave_marks(consumer)
        finally:
            stage.close()
            consumer.close()

    def _take_turns(self, stage: Stage, consumer: Consumer) -> None:
        checked, awaited = time.monotonic(), False
        while not self.stopping.is_set():
            if stage.background and self._units and stage.close_burst.is_on():
                self.stopping.wait(timing.CLOSE_BURST_CHECK_INTERVAL)
                continue
            events = poll_batch(consumer, stage.batch, 0 if awaited else self._patience(stage))
            self._committer.raise_if_failed()
            if self._assigned is not None:  # what was just read predates the claim
                _raise_if_fatal(events)
                self._claim(consumer, stage, self._assigned)
                continue
            awaited = self._work(stage, events)
            if time.monotonic() > self._marked_at + timing.OFFSET_COMMIT_INTERVAL:
                self._leave_marks(consumer)
            self._hunger *= not events
            if time.monotonic() > checked + _CHECK_EVERY:
                self._check()
                checked = time.monotonic()

    def _patience(self, stage: Stage) -> float:
        """The seconds for which nothing is to be done, unless a message comes."""
        units = self._units.items()
        rests = [
            stage.debounce.rest(partition_id) for partition_id, unit in units if unit.progress.busy
        ]
        left = [unit.buffer.left(stage) for _, unit in units]
        rests += [
            min(max(seconds, 0), stage.urgency_interval) for seconds in left if seconds < math.inf
        ]
        return min([timing.IDLE_POLL_WAIT, *rests])

    def _join(self) -> Consumer:
        config: dict[str, int | str] = {
            "session.timeout.ms": timing.SESSION_TIMEOUT * 1000,
            "heartbeat.interval.ms": int(HEARTBEAT * 1000),
            "max.poll.interval.ms": timing.LONGEST_STEP * 1000,
            "topic.metadata.refresh.interval.ms": timing.METADATA_REFRESH_INTERVAL * 1000,
        }
        self._breadth = len(self.kafka.partition_ids(topics.STAGES[self.kind.name]))
        if self.settings.worker_id:
            # Under a known id, a restart gets its old partitions at once, and never a new one.
            config["group.instance.id"] = f"{self.settings.worker_id}-{self._breadth}"
        consumer = self.kafka.consumer(self.kind.name, **config)

        def on_assign(consumer: Consumer, places: list[TopicPartition]) -> None:
            self._assigned = [
                self.kafka.partition_id(place.topic, place.partition) for place in places
            ]
            self._is_member = True
            consumer.assign([])  # until Redis has said where to start

        def on_revoke(*_: object) -> None:
            self._committer.wait_quietly()
            self._units, self._assigned, self._is_member = {}, [], False

        names = [self.kafka.prefix + topic for topic in topics.STAGES[self.kind.name]]
        consumer.subscribe(names, on_assign=on_assign, on_revoke=on_revoke, on_lost=on_revoke)
        return consumer

    def _claim(self, consumer: Consumer, stage: Stage, partition_ids: list[PartitionId]) -> None:
        """Takes over partitions where Redis left them, whatever offsets Kafka has on record."""
        self._committer.finish()
        self._units, self._assigned, self._cache = {}, None, ValueCache()
        self.kafka.refresh()
        left = committed_progress(self.kafka, stage.name) if partition_ids else {}
        self.healthy = True
        for partition_id in partition_ids:
            if (unit := self._take_over(partition_id, left.get(partition_id))) is None:
                return
            self._units[partition_id] = unit
        if partition_ids:
            stage.follow(to_the_end=True)
            consumer.assign(
                [self.kafka.topic_partition(s, u.progress.offset) for s, u in self._units.items()]
            )
        self._logger.info(
            "working", partitions=[str(partition_id) for partition_id in partition_ids]
        )

    def _take_over(self, partition_id: PartitionId, mark: Progress | None) -> _Unit | None:
        """Finishes what the last owner left. None if the worker is stopped in the meantime."""
        lease = Lease(self.redis_client, self.kind.name, partition_id)
        progress = lease.progress or Progress(0)
        if mark and is_behind(progress, mark):
            self._logger.warning("Redis has lost commits; catching up", partition=str(partition_id))
            if self.kind.stateless:
                lease.commit(Progress(mark.offset), (), [])
            else:
                replay = StateRebuild(self.kind, self.kafka, self.redis_client, partition_id, mark)
                replay.run(self.stopping)
                lease = replay.lease
        elif lease.progress is None:
            lease.commit(progress, (), [])
        self.kafka.publish(lease.unpublished or ())
        lease.acknowledge()
        progress = lease.progress or progress
        return (
            None if self.stopping.is_set() else _Unit(lease, progress, InputBuffer(progress.offset))
        )

    def _work(self, stage: Stage, events: list[Message]) -> bool:
        """Returns whether a partition still awaits its turn."""
        for partition_id, arrived in by_partition(self.kafka, events).items():
            if unit := self._units.get(partition_id):
                unit.buffer.add(arrived)
        fed = due({partition_id: unit.buffer for partition_id, unit in self._units.items()}, stage)

        # Plans that were in Kafka before these messages must count for them.
        stage.follow(
            to_the_end=any(self._units[partition_id].buffer.messages for partition_id in fed)
        )
        followed = stage.followed()
        others = [
            partition_id
            for partition_id, unit in self._units.items()
            if followed != unit.progress.followed
            or (unit.progress.busy and not stage.debounce.rest(partition_id))
            if partition_id not in fed
        ]
        # Input comes first. Other partitions take turns, so that it never waits for all of them.
        self._serve(stage, deque(fed), followed, is_fed=True)
        self._serve(stage, deque(others[:1]), followed, is_fed=False)
        for partition_id, unit in self._units.items():
            if unit.buffer.messages:
                stage.read_ahead(partition_id, unit.buffer.messages)
        return len(others) > 1

    def _serve(
        self, stage: Stage, queue: deque[PartitionId], followed: dict[str, int], is_fed: bool
    ) -> None:
        while queue:
            began, results, is_quick = time.monotonic(), list[StepResult](), True
            while queue and is_quick:
                results.append(self._step(stage, queue.popleft(), followed, is_fed))
                is_quick = time.monotonic() < began + _QUICK
            self._committer.send(
                results, wait=not queue and (is_quick or not stage.overlaps_commits)
            )

    def _step(
        self, stage: Stage, partition_id: PartitionId, followed: dict[str, int], is_fed: bool
    ) -> StepResult:
        began = time.monotonic()
        unit = self._units[partition_id] = self._units.pop(partition_id)  # its next turn comes last
        store = RedisStore(
            self.redis_client,
            unit.lease.tag,
            unit.names,
            self._cache,
            self._committer.before_reading,
        )
        outbox = Outbox(store, self.settings, partial(self._floor, unit))
        messages = unit.buffer.take() if is_fed else []
        step = Step(partition_id, messages, store, outbox, unit.progress.followed)
        with unit.lease.reading():
            stage.step(step)
        outgoing, writes = outbox.seal(), list(store.writes())
        offset = unit.buffer.offset if is_fed else unit.progress.offset
        unit.progress, unit.names = Progress(offset, followed, step.busy), store.sku_dictionary
        stage.debounce.finish(partition_id)
        return StepResult(
            unit.lease,
            unit.progress,
            writes,
            outgoing,
            outbox.refused,
            partition_id.topic,
            len(messages),
            began,
        )

    def _leave_marks(self, consumer: Consumer) -> None:
        left = []
        for partition_id, unit in self._units.items():
            done = unit.lease.acknowledged
            if done and done is not unit.marked and (self.kind.stateless or not done.busy):
                unit.marked = done
                mark = Progress(done.offset) if self.kind.stateless else done
                left.append(offset_to_commit(self.kafka, partition_id, mark))
        if left:
            consumer.commit(offsets=left, asynchronous=True)
            self._marked_at = time.monotonic()

    def _floor(self, unit: _Unit, topic: str, fresh: bool) -> int:
        """No revision exceeds the number of messages in its topic. Starting above that number
        keeps revisions rising even when Redis has lost the last ones."""
        if fresh or topic not in unit.floors:
            unit.floors[topic] = sum(self.kafka.ends([topic]).values())
        return unit.floors[topic]

    def _check(self) -> None:
        """Notices, even when idle, that a server is away or that Redis has lost commits."""
        if len(self.kafka.refresh()) < len(topics.ALL):
            raise Unreachable(f"Kafka at {self.settings.kafka} lacks a topic, or its leader")
        check_topic_identity(self.kafka, self.redis_client)
        ends = self.kafka.ends(topics.STAGES[self.kind.name])
        if len(ends) != self._breadth:
            raise Unreachable("partitions were added")
        lag = 0
        for partition_id, unit in self._units.items():
            if unit.lease.acknowledged is unit.progress:  # or else the courier will find out
                unit.lease.acknowledge()
            unit.marked = None  # a rebalance may have lost the last mark
            lag += max(ends.get(partition_id, 0) - unit.progress.offset, 0)
        metrics.LAG.labels(self.kind.name).set(lag)
        self._hunger = self._hunger + 1 if lag or not self._is_member else 0
        if self._hunger > timing.MOST_CHECKS_WITHOUT_INPUT:
            raise Unreachable(f"Kafka at {self.settings.kafka} stopped sending")


def _raise_if_fatal(events: list[Message]) -> None:
    """A consumer that the broker has shut out says so once, along with losing its partitions."""
    for event in events:
        if (error := event.error()) and (error.fatal() or error.code() == KafkaError._FATAL):
            raise KafkaException(error)
