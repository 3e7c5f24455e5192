"""Runs one stage for the partitions that Kafka assigns it, and starts over after a fault."""

import threading
import time
from contextlib import closing

import structlog
from confluent_kafka import Consumer, KafkaError, KafkaException, Message

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.runtime import metrics
from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import poll_batch
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.kafka.topic_settings import check_topic_settings
from shelfcast.runtime.recovery.committed_offsets import (
    behind_in_redis,
    committed_progress,
    offset_to_commit,
)
from shelfcast.runtime.recovery.topic_identity import check_topic_identity
from shelfcast.runtime.redis.lease import Fenced
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.redis.refusals import REDIS_FAILURES
from shelfcast.runtime.redis.value_cache import ValueCache
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.stages.stage import Stage
from shelfcast.runtime.worker.commit import Committer
from shelfcast.runtime.worker.group_membership import GroupMembership
from shelfcast.runtime.worker.health_check import HealthCheck
from shelfcast.runtime.worker.owned_partition import OwnedPartition
from shelfcast.runtime.worker.step_scheduler import StepScheduler
from shelfcast.settings import Settings


class Worker:
    """One member of a stage's consumer group. A service calls `run` on a thread of its own.

    It joins the group, claims the partitions that it is given, and then polls, steps and commits.
    Every passing fault has the same remedy: the worker drops the stage, the consumer and all that
    it has in memory, and starts from what Redis says. So a fault is no different from a crash,
    which `commit_steps` makes safe.

    `healthy` is true from a rebalance that it has answered until the next fault.
    """

    def __init__(
        self, stage_type: type[Stage], settings: Settings, stopping: threading.Event
    ) -> None:
        self.stage_type = stage_type
        self.healthy = False
        self.partitions: dict[PartitionId, OwnedPartition] = {}
        self._stopping = stopping
        self._kafka = KafkaClient(settings)
        # A refit may outlast the time for which Redis keeps an idle connection.
        self._redis_client = RedisClient(settings, keep_connection=not stage_type.background)
        self._committer = Committer(self._kafka)
        self._logger = structlog.get_logger().bind(stage=stage_type.name)
        self._offsets_committed_at = 0.0
        # An alert on a counter's increase misses the first one, unless there was a 0 before it.
        metrics.RETRIES.labels(stage_type.name)
        for topic in topics.STAGES[stage_type.name]:
            metrics.DEAD_LETTERS.labels(topic)

    def run(self) -> None:
        """Works until `stopping` is set. Raises only what trying again cannot mend."""
        pause = 0.0
        while not self._stopping.wait(pause):
            began = time.monotonic()
            try:
                self._join_and_work()
            except Fenced:
                self._logger.warning("a commit was refused; claiming the partitions again")
            except Unreachable as error:
                self._logger.warning(f"{error}; retrying")
            except KafkaException as error:
                self._warn_or_raise(self._kafka.explained(error))
            except REDIS_FAILURES as error:
                self._redis_client.disconnect()
                self._warn_or_raise(self._redis_client.explained(error))
            except ShelfcastError:
                raise
            except Exception:
                self._logger.exception("a step failed and changed nothing; retrying")
            else:
                return
            self.healthy = False
            metrics.RETRIES.labels(self.stage_type.name).inc()
            pause = _next_pause(pause, worked_for=time.monotonic() - began)

    def _warn_or_raise(self, failure: ShelfcastError) -> None:
        if not isinstance(failure, Unreachable):
            raise failure from None
        self._logger.warning(f"{failure}; retrying")

    def _join_and_work(self) -> None:
        """One attempt, with a new stage and a new consumer. It returns only at a stop."""
        self._redis_client.prepare()
        self._kafka.prepare()
        check_topic_identity(self._kafka, self._redis_client)
        self._check_topic_settings()
        self.partitions.clear()
        stage = self.stage_type(self._kafka, self._redis_client)
        membership = GroupMembership(self._kafka, stage.name, self._release_partitions)
        # A consumer that is left open keeps its partitions, so it is closed whatever fails.
        with closing(membership), closing(stage):
            with self._committer:
                self._poll_until_stopped(stage, membership)
            self._commit_offsets(membership.consumer)

    def _check_topic_settings(self) -> None:
        """Those of the topics that this stage reads."""
        name = self.stage_type.name
        its_topics = {*topics.STAGES[name], *topics.FOLLOWS.get(name, ())}
        for severity, text in check_topic_settings(self._kafka, its_topics):
            if severity == "error":
                raise ShelfcastError(text)
            self._logger.warning(text)

    def _poll_until_stopped(self, stage: Stage, membership: GroupMembership) -> None:
        scheduler = StepScheduler(stage, self.partitions, self._committer)
        health_check = HealthCheck(stage, membership)
        checked_at = time.monotonic()
        while not self._stopping.is_set():
            if stage.background and self.partitions and stage.close_burst.is_on():
                self._stopping.wait(timing.CLOSE_BURST_CHECK_INTERVAL)
                continue
            events = poll_batch(membership.consumer, stage.batch, scheduler.poll_wait())
            self._committer.raise_if_failed()
            if membership.new_assignment is not None:
                # What was just read predates the claim, which says where to read from.
                _raise_if_fatal(events)
                self._claim(stage, membership, membership.new_assignment)
                continue

            scheduler.work(events)

            if time.monotonic() > self._offsets_committed_at + timing.OFFSET_COMMIT_INTERVAL:
                self._commit_offsets(membership.consumer)
            if events:
                health_check.note_input()
            if time.monotonic() > checked_at + timing.HEALTH_CHECK_INTERVAL:
                health_check.run(self.partitions.values())
                checked_at = time.monotonic()

    def _claim(
        self, stage: Stage, membership: GroupMembership, partition_ids: list[PartitionId]
    ) -> None:
        """Takes over partitions where Redis left them, whatever offsets Kafka has on record."""
        self._committer.finish()
        self.partitions.clear()
        membership.new_assignment = None
        cache = ValueCache()  # a new one, since another worker may have had these partitions
        self._kafka.refresh()
        stage.check_not_restored()
        committed = committed_progress(self._kafka, stage.name) if partition_ids else {}
        behind = behind_in_redis(self._redis_client, stage.name, committed)
        if lost := behind.keys() & partition_ids:
            names = list(map(str, sorted(lost)))
            self._logger.warning("Redis has lost commits; catching up", partitions=names)
        self.healthy = True
        for partition_id in partition_ids:
            partition = OwnedPartition.take_over(
                stage, partition_id, committed.get(partition_id), cache, self._stopping
            )
            if partition is None:
                return
            self.partitions[partition_id] = partition
        if partition_ids:
            stage.follow(to_the_end=True)
            membership.read_from(self._first_offsets())
        self._logger.info("working", partitions=list(map(str, partition_ids)))

    def _first_offsets(self) -> dict[PartitionId, int]:
        """Where each partition was left. Only on a transient topic is what expired passed over."""
        offsets = {owned.partition_id: owned.progress.offset for owned in self.partitions.values()}
        transient = [each for each in offsets if each.topic in topics.TRANSIENT]
        for partition_id, beginning in self._kafka.beginning_offsets(transient).items():
            offsets[partition_id] = max(offsets[partition_id], beginning)
        return offsets

    def _release_partitions(self) -> None:
        """Lets the commit that is under way finish before the partitions go to another worker."""
        self._committer.wait_quietly()
        self.partitions.clear()

    def _commit_offsets(self, consumer: Consumer) -> None:
        """Gives Kafka the copy of the progress by which lost commits are found out."""
        offsets = []
        for partition_id, partition in self.partitions.items():
            if progress := partition.take_progress_for_kafka():
                offsets.append(offset_to_commit(self._kafka, partition_id, progress))
        if offsets:
            consumer.commit(offsets=offsets, asynchronous=True)
            self._offsets_committed_at = time.monotonic()


def _next_pause(last_pause: float, worked_for: float) -> float:
    """The seconds to wait after a fault. They grow while faults follow each other closely."""
    if worked_for > timing.PAUSES_TO_FORGET_FAULTS * timing.LONGEST_RETRY_PAUSE:
        return timing.FIRST_RETRY_PAUSE
    return min(2 * last_pause + timing.FIRST_RETRY_PAUSE, timing.LONGEST_RETRY_PAUSE)


def _raise_if_fatal(events: list[Message]) -> None:
    """A consumer that the broker has shut out says so once, along with losing its partitions."""
    for event in events:
        error = event.error()
        if error and (error.fatal() or error.code() == KafkaError._FATAL):
            raise KafkaException(error)
