"""Makes the result of a step count. Every stage's work goes through `commit_steps`."""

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
    """All that one step of one partition would change. So far, it is only in memory."""

    lease: Lease
    progress: Progress
    writes: list[Write]
    outgoing: list[OutgoingRecord]
    dead_letter_topics: list[str]  # the topic of each message that was refused
    input_topic: str
    input_messages: int
    began: float  # by the monotonic clock


def commit_steps(kafka: KafkaClient, results: list[StepResult]) -> None:
    """Makes these results count exactly once, wherever the process may die.

    1. The caller has worked out the results in memory.
       After a crash here nothing has changed, and the next owner reads the same messages again.
    2. Commit each partition's state, offset and pending output, in one Redis script.
       After a crash here the messages have counted, and the next owner publishes the output.
    3. Publish the output, and wait until Kafka has all of it.
       After a crash here the next owner publishes the same bytes again. Readers know a repeat by
       its revision.
    4. Acknowledge in Redis, which drops the pending output.
       After a crash here nothing is left to do.

    Steps 2 and 4 raise `Fenced` if the lease is void. Any error has the effect of a crash, since
    the worker then starts over from what Redis says. The next owner's part is in
    `OwnedPartition.take_over`.
    """
    # 2. Commit.
    for result in results:
        result.lease.commit(result.progress, result.writes, result.outgoing)
        metrics.MESSAGES.labels(result.lease.stage, result.input_topic).inc(result.input_messages)

    # 3. Publish.
    outgoing = [record for result in results for record in result.outgoing]
    kafka.publish(outgoing)

    # 4. Acknowledge.
    for result in results:
        result.lease.acknowledge()
    wake_waiters()

    _record_metrics(results, outgoing)


def _record_metrics(results: list[StepResult], published: list[OutgoingRecord]) -> None:
    first = results[0]
    metrics.STEP_SECONDS.labels(first.lease.stage).observe(time.monotonic() - first.began)
    for topic, count in Counter(record.topic for record in published).items():
        metrics.PUBLISHED.labels(topic).inc(count)
    dead_letters = Counter(topic for result in results for topic in result.dead_letter_topics)
    for topic, count in dead_letters.items():
        metrics.DEAD_LETTERS.labels(topic).inc(count)


class Committer:
    """Runs `commit_steps` for one worker, on a second thread if the worker has more to do.

    Commits happen one at a time, in the order in which they were sent. If one fails, the worker
    gets its error the next time it waits, and so before any later commit can start. No commit is
    under way once the `with` block is left.
    """

    def __init__(self, kafka: KafkaClient) -> None:
        self._kafka = kafka
        self._thread = ThreadPoolExecutor(1)
        self._under_way: Future[None] | None = None
        self._changing_keys: set[bytes] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.finish()

    def send(self, results: list[StepResult], wait: bool) -> None:
        """Waits for the last commit, and starts this one. With `wait`, it completes it too."""
        self.finish()
        if wait:
            commit_steps(self._kafka, results)
        else:
            self._changing_keys = {key for result in results for _, key, _ in result.writes}
            self._under_way = self._thread.submit(commit_steps, self._kafka, results)

    def finish(self) -> None:
        """Waits for the commit that is under way, if any, and raises its error."""
        under_way = self._under_way
        self._under_way = None
        self._changing_keys = set()
        if under_way:
            under_way.result()

    def before_reading(self, keys: Iterable[bytes]) -> None:
        """Waits if Redis may not have the latest value of one of these keys yet."""
        if not self._changing_keys.isdisjoint(keys):
            self.finish()

    def raise_if_failed(self) -> None:
        """Never waits."""
        if self._under_way and self._under_way.done():
            self.finish()

    def wait_quietly(self) -> None:
        """Waits, and keeps any error for later. It is for a callback, which must not raise."""
        futures.wait([self._under_way] if self._under_way else [])
