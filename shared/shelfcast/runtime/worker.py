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
from shelfcast.runtime.courier import Courier, Parcel
from shelfcast.runtime.inbox import Inbox, by_source, due
from shelfcast.runtime.layout import check_layout
from shelfcast.runtime.lease import Fenced, Lease, Progress, State
from shelfcast.runtime.log import Log, Source, Unreachable
from shelfcast.runtime.mail import Outbox
from shelfcast.runtime.marks import as_mark, is_behind, marks
from shelfcast.runtime.reader import take
from shelfcast.runtime.recall import Recall
from shelfcast.runtime.redis_client import REDIS_FAILURES
from shelfcast.runtime.replay import Replay
from shelfcast.runtime.rush import GLANCE
from shelfcast.runtime.stage import Stage, Step
from shelfcast.runtime.store import Names, RedisStore
from shelfcast.settings import Settings

PATIENCE = 3600  # seconds that a step may take before its partitions go to another worker
SESSION = 10  # seconds of silence before a worker counts as dead
HEARTBEAT = 1.0  # seconds, which is also how long a worker takes to hear of a rebalance
_IDLE_WAIT = 0.05
_QUICK = 0.05  # seconds for which output waits for that of other partitions
_MARK_EVERY = 0.5  # not after every step of a steady stream, since each is a write for the broker
_CHECK_EVERY = 5.0
_LONGEST_PAUSE = 5.0
_LONGEST_HUNGER = 6  # checks in a row that find work undone, with no message in between


@dataclass
class _Unit:
    """One owned partition."""

    lease: Lease
    progress: Progress
    inbox: Inbox
    marked: Progress | None = None
    floors: dict[str, int] = field(default_factory=dict)
    names: Names | None = None


class Worker:
    def __init__(self, kind: type[Stage], settings: Settings, stopping: threading.Event) -> None:
        self.kind, self.settings, self.stopping = kind, settings, stopping
        # A refit may outlast the time for which Redis keeps an idle connection.
        self.log, self.state = Log(settings), State(settings, steady=not kind.background)
        self.healthy = False
        self._courier = Courier(self.log)
        self._logger = structlog.get_logger().bind(stage=kind.name)
        self._units: dict[Source, _Unit] = {}
        self._recall = Recall()
        self._assigned: list[Source] | None = None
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
                self._logger.warning(f"{self.log.unreachable(error)}; retrying")
            except REDIS_FAILURES as error:
                self._logger.warning(f"{self.state.unreachable(error)}; retrying")
            except ShelfcastError:
                raise
            except Exception:
                self._logger.exception("a step failed and changed nothing; retrying")
            else:
                return
            self.healthy = False
            metrics.RETRIES.labels(self.kind.name).inc()
            worked_a_while = time.monotonic() - began > 6 * _LONGEST_PAUSE
            pause = 0.1 if worked_a_while else min(2 * pause + 0.1, _LONGEST_PAUSE)

    def _session(self) -> None:
        self.state.prepare()
        self.log.prepare()
        check_layout(self.log, self.state)
        self._units, self._assigned, self._is_member, self._hunger = {}, None, False, 0
        stage, consumer = self.kind(self.log, self.state), self._join()
        try:
            with self._courier:
                self._take_turns(stage, consumer)
            self._leave_marks(consumer)
        finally:
            stage.close()
            consumer.close()

    def _take_turns(self, stage: Stage, consumer: Consumer) -> None:
        checked, awaited = time.monotonic(), False
        while not self.stopping.is_set():
            if stage.background and self._units and stage.rush.is_on():
                self.stopping.wait(GLANCE)
                continue
            events = take(consumer, stage.batch, 0 if awaited else self._patience(stage))
            self._courier.raise_if_failed()
            if self._assigned is not None:  # what was just read predates the claim
                _raise_if_fatal(events)
                self._claim(consumer, stage, self._assigned)
                continue
            awaited = self._work(stage, events)
            if time.monotonic() > self._marked_at + _MARK_EVERY:
                self._leave_marks(consumer)
            self._hunger *= not events
            if time.monotonic() > checked + _CHECK_EVERY:
                self._check()
                checked = time.monotonic()

    def _patience(self, stage: Stage) -> float:
        """The seconds for which nothing is to be done, unless a message comes."""
        units = self._units.items()
        rests = [stage.lulls.rest(source) for source, unit in units if unit.progress.busy]
        left = [unit.inbox.left(stage) for _, unit in units]
        rests += [min(max(seconds, 0), stage.vigil) for seconds in left if seconds < math.inf]
        return min([_IDLE_WAIT, *rests])

    def _join(self) -> Consumer:
        config: dict[str, int | str] = {
            "session.timeout.ms": SESSION * 1000,
            "heartbeat.interval.ms": int(HEARTBEAT * 1000),
            "max.poll.interval.ms": PATIENCE * 1000,
            "topic.metadata.refresh.interval.ms": 30_000,
        }
        self._breadth = len(self.log.sources(topics.STAGES[self.kind.name]))
        if self.settings.worker_id:
            # Under a known id, a restart gets its old partitions at once, and never a new one.
            config["group.instance.id"] = f"{self.settings.worker_id}-{self._breadth}"
        consumer = self.log.consumer(self.kind.name, **config)

        def on_assign(consumer: Consumer, places: list[TopicPartition]) -> None:
            self._assigned = [self.log.source_of(place.topic, place.partition) for place in places]
            self._is_member = True
            consumer.assign([])  # until Redis has said where to start

        def on_revoke(*_: object) -> None:
            self._courier.wait_quietly()
            self._units, self._assigned, self._is_member = {}, [], False

        names = [self.log.prefix + topic for topic in topics.STAGES[self.kind.name]]
        consumer.subscribe(names, on_assign=on_assign, on_revoke=on_revoke, on_lost=on_revoke)
        return consumer

    def _claim(self, consumer: Consumer, stage: Stage, sources: list[Source]) -> None:
        """Takes over partitions where Redis left them, whatever offsets Kafka has on record."""
        self._courier.finish()
        self._units, self._assigned, self._recall = {}, None, Recall()
        self.log.refresh()
        left = marks(self.log, stage.name) if sources else {}
        self.healthy = True
        for source in sources:
            if (unit := self._take_over(source, left.get(source))) is None:
                return
            self._units[source] = unit
        if sources:
            stage.follow(to_the_end=True)
            consumer.assign([self.log.place(s, u.progress.offset) for s, u in self._units.items()])
        self._logger.info("working", partitions=[str(source) for source in sources])

    def _take_over(self, source: Source, mark: Progress | None) -> _Unit | None:
        """Finishes what the last owner left. None if the worker is stopped in the meantime."""
        lease = Lease(self.state, self.kind.name, source)
        progress = lease.progress or Progress(0)
        if mark and is_behind(progress, mark):
            self._logger.warning("Redis has lost commits; catching up", partition=str(source))
            if self.kind.stateless:
                lease.commit(Progress(mark.offset), (), [])
            else:
                replay = Replay(self.kind, self.log, self.state, source, mark)
                replay.run(self.stopping)
                lease = replay.lease
        elif lease.progress is None:
            lease.commit(progress, (), [])
        self.log.publish(lease.unpublished or ())
        lease.acknowledge()
        progress = lease.progress or progress
        return None if self.stopping.is_set() else _Unit(lease, progress, Inbox(progress.offset))

    def _work(self, stage: Stage, events: list[Message]) -> bool:
        """Returns whether a partition still awaits its turn."""
        for source, arrived in by_source(self.log, events).items():
            if unit := self._units.get(source):
                unit.inbox.add(arrived)
        fed = due({source: unit.inbox for source, unit in self._units.items()}, stage)

        # Plans that were in Kafka before these messages must count for them.
        stage.follow(to_the_end=any(self._units[source].inbox.messages for source in fed))
        followed = stage.followed()
        others = [
            source
            for source, unit in self._units.items()
            if followed != unit.progress.followed
            or (unit.progress.busy and not stage.lulls.rest(source))
            if source not in fed
        ]
        # Input comes first. Other partitions take turns, so that it never waits for all of them.
        self._serve(stage, deque(fed), followed, is_fed=True)
        self._serve(stage, deque(others[:1]), followed, is_fed=False)
        for source, unit in self._units.items():
            if unit.inbox.messages:
                stage.anticipate(source, unit.inbox.messages)
        return len(others) > 1

    def _serve(
        self, stage: Stage, queue: deque[Source], followed: dict[str, int], is_fed: bool
    ) -> None:
        while queue:
            began, parcels, is_quick = time.monotonic(), list[Parcel](), True
            while queue and is_quick:
                parcels.append(self._step(stage, queue.popleft(), followed, is_fed))
                is_quick = time.monotonic() < began + _QUICK
            self._courier.send(parcels, wait=not queue and (is_quick or not stage.eager))

    def _step(self, stage: Stage, source: Source, followed: dict[str, int], is_fed: bool) -> Parcel:
        began = time.monotonic()
        unit = self._units[source] = self._units.pop(source)  # its next turn comes last
        store = RedisStore(
            self.state, unit.lease.tag, unit.names, self._recall, self._courier.before_reading
        )
        outbox = Outbox(store, self.settings, partial(self._floor, unit))
        messages = unit.inbox.take() if is_fed else []
        step = Step(source, messages, store, outbox, unit.progress.followed)
        with unit.lease.reading():
            stage.step(step)
        outgoing, writes = outbox.seal(), list(store.writes())
        offset = unit.inbox.offset if is_fed else unit.progress.offset
        unit.progress, unit.names = Progress(offset, followed, step.busy), store.names
        stage.lulls.finish(source)
        return Parcel(
            unit.lease,
            unit.progress,
            writes,
            outgoing,
            outbox.refused,
            source.topic,
            len(messages),
            began,
        )

    def _leave_marks(self, consumer: Consumer) -> None:
        left = []
        for source, unit in self._units.items():
            done = unit.lease.acknowledged
            if done and done is not unit.marked and (self.kind.stateless or not done.busy):
                unit.marked = done
                mark = Progress(done.offset) if self.kind.stateless else done
                left.append(as_mark(self.log, source, mark))
        if left:
            consumer.commit(offsets=left, asynchronous=True)
            self._marked_at = time.monotonic()

    def _floor(self, unit: _Unit, topic: str, fresh: bool) -> int:
        """No revision exceeds the number of messages in its topic. Starting above that number
        keeps revisions rising even when Redis has lost the last ones."""
        if fresh or topic not in unit.floors:
            unit.floors[topic] = sum(self.log.ends([topic]).values())
        return unit.floors[topic]

    def _check(self) -> None:
        """Notices, even when idle, that a server is away or that Redis has lost commits."""
        if len(self.log.refresh()) < len(topics.ALL):
            raise Unreachable(f"Kafka at {self.settings.kafka} lacks a topic, or its leader")
        check_layout(self.log, self.state)
        ends = self.log.ends(topics.STAGES[self.kind.name])
        if len(ends) != self._breadth:
            raise Unreachable("partitions were added")
        lag = 0
        for source, unit in self._units.items():
            if unit.lease.acknowledged is unit.progress:  # or else the courier will find out
                unit.lease.acknowledge()
            unit.marked = None  # a rebalance may have lost the last mark
            lag += max(ends.get(source, 0) - unit.progress.offset, 0)
        metrics.LAG.labels(self.kind.name).set(lag)
        self._hunger = self._hunger + 1 if lag or not self._is_member else 0
        if self._hunger > _LONGEST_HUNGER:
            raise Unreachable(f"Kafka at {self.settings.kafka} stopped sending")


def _raise_if_fatal(events: list[Message]) -> None:
    """A consumer that the broker has shut out says so once, along with losing its partitions."""
    for event in events:
        if (error := event.error()) and (error.fatal() or error.code() == KafkaError._FATAL):
            raise KafkaException(error)
