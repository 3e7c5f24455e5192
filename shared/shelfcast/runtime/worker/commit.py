"""Makes the result of a step count. This is the only commit path."""

import time
from collections import Counter
from collections.abc import Iterable
from concurrent import futures
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self

from shelfcast.runtime import metrics
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import OutgoingRecord
from shelfcast.runtime.redis.lease import Lease, Write
from shelfcast.runtime.redis.progress import Progress
from shelfcast.runtime.scheduling.offset_waits import wake_waiters


@dataclass(frozen=True)
class StepResult:
    """1. A step, worked out in memory. After a crash here, the same messages are read again."""

    lease: Lease
    progress: Progress
    writes: list[Write]
    outgoing: list[OutgoingRecord]
    refused: list[str]  # the topic of each message that became a dead letter
    topic: str  # of its input
    messages: int
    began: float  # by the monotonic clock


def commit_steps(kafka: KafkaClient, results: list[StepResult]) -> None:
    # 2. Commit state, offset and output as one. From here on, the messages count.
    for result in results:
        result.lease.commit(result.progress, result.writes, result.outgoing)
        metrics.MESSAGES.labels(result.lease.stage, result.topic).inc(result.messages)
    # 3. Publish. After a crash here, the next owner publishes the very same bytes.
    kafka.publish(outgoing := [message for result in results for message in result.outgoing])
    # 4. Acknowledge, so that they are not published again.
    for result in results:
        result.lease.acknowledge()
    wake_waiters()

    metrics.STEP_SECONDS.labels(results[0].lease.stage).observe(time.monotonic() - results[0].began)
    for topic, count in Counter(message.topic for message in outgoing).items():
        metrics.PUBLISHED.labels(topic).inc(count)
    for topic, count in Counter(topic for result in results for topic in result.refused).items():
        metrics.DEAD_LETTERS.labels(topic).inc(count)


class Committer:
    """Delivers in order, while the worker goes on.

    Whoever waits for a delivery gets its error. Nothing is under way once the `with` block is left.
    """

    def __init__(self, kafka: KafkaClient) -> None:
        self._kafka, self._thread = kafka, ThreadPoolExecutor(1)
        self._under_way: Future[None] | None = None
        self._changing: set[bytes] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.finish()

    def send(self, results: list[StepResult], wait: bool) -> None:
        self.finish()
        if wait:
            commit_steps(self._kafka, results)
        else:
            self._changing = {key for result in results for _, key, _ in result.writes}
            self._under_way = self._thread.submit(commit_steps, self._kafka, results)

    def finish(self) -> None:
        last, self._under_way, self._changing = self._under_way, None, set()
        if last:
            last.result()

    def before_reading(self, keys: Iterable[bytes]) -> None:
        """Waits if Redis may not have the latest value of one of these keys yet."""
        if not self._changing.isdisjoint(keys):
            self.finish()

    def raise_if_failed(self) -> None:
        if self._under_way and self._under_way.done():
            self.finish()

    def wait_quietly(self) -> None:
        """For a callback, which must not raise."""
        futures.wait([self._under_way] if self._under_way else [])
