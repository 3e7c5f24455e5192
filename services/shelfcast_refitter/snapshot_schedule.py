"""Takes a snapshot when one is due, and then deletes the messages that are past retention."""

import time
from collections.abc import Mapping

import structlog
from confluent_kafka import KafkaException

from shelfcast.contracts import topics
from shelfcast.errors import ShelfcastError
from shelfcast.runtime import metrics
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.recovery.retention import delete_old_messages
from shelfcast.runtime.recovery.snapshot_taking import take_snapshot
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.redis.refusals import REDIS_FAILURES
from shelfcast.runtime.scheduling import timing
from shelfcast.runtime.snapshots.snapshot_log import SnapshotLog

_HOUR = 3600  # seconds
_DAY = 24 * _HOUR


class SnapshotSchedule:
    """The refitter calls `run_if_due` while it works, so of several refitters one takes snapshots.

    A snapshot that fails does not stop the refitter. It is tried again after growing pauses, since
    the pages of each try stay in Kafka until one succeeds.
    """

    def __init__(self, kafka: KafkaClient, redis_client: RedisClient, log: SnapshotLog) -> None:
        self._kafka = kafka
        self._redis_client = redis_client
        self._log = log
        self._interval = kafka.settings.snapshot_hours * _HOUR
        self._pause = min(timing.SNAPSHOT_CHECK_INTERVAL, self._interval)
        self._failures = 0  # in a row
        self._next_check = 0.0

    def clock_position(self) -> dict[str, int]:
        """For `Stage.followed`, so that an idle refitter has steps too."""
        return {"snapshots": int(time.time() // self._pause)} if self._interval else {}

    def run_if_due(self, archived: Mapping[str, int]) -> None:
        """`archived` is how far the saved history files have copied each partition."""
        if not self._interval or time.monotonic() < self._next_check:
            return
        try:
            if self._is_due():
                self._run(archived)
            self._failures = 0
        except (ShelfcastError, KafkaException, *REDIS_FAILURES) as error:
            structlog.get_logger().warning(f"no snapshot, or no deleting after it: {error}")
            metrics.SNAPSHOT_FAILURES.inc()
            self._failures = min(self._failures + 1, timing.MOST_SNAPSHOT_PAUSE_DOUBLINGS)
        metrics.SNAPSHOT_TIME.set(self._log.latest().taken)
        self._next_check = time.monotonic() + min(self._pause * 2**self._failures, self._interval)

    def _is_due(self) -> bool:
        """The first is due once a message is as old as the interval, despite any restart."""
        since = time.time() - self._interval
        if taken := self._log.latest().taken:
            return taken < since
        partition_ids = self._kafka.partition_ids(topics.STATE_SOURCES)
        return any(self._kafka.offsets_at(partition_ids, int(since * 1000)).values())

    def _run(self, archived: Mapping[str, int]) -> None:
        snapshot = take_snapshot(self._kafka, self._redis_client)
        structlog.get_logger().info("took a snapshot", seconds=time.time() - snapshot.taken)
        if days := self._kafka.settings.retention_days:
            delete_old_messages(self._kafka, snapshot.taken - days * _DAY, archived)
