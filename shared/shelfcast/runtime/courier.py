"""Makes the result of a step count. This is the only commit path."""

import time
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self

from shelfcast.runtime import metrics
from shelfcast.runtime.lease import Lease, Progress, Write
from shelfcast.runtime.log import Log, Outgoing


@dataclass(frozen=True)
class Parcel:
    """1. A step, worked out in memory. After a crash here, the same messages are read again."""

    lease: Lease
    progress: Progress
    writes: list[Write]
    outgoing: list[Outgoing]
    refused: list[str]  # the topic of each message that became a dead letter
    topic: str  # of its input
    messages: int
    began: float  # by the monotonic clock


def deliver(log: Log, parcels: list[Parcel]) -> None:
    # 2. Commit state, offset and output as one. From here on, the messages count.
    for parcel in parcels:
        parcel.lease.commit(parcel.progress, parcel.writes, parcel.outgoing)
        metrics.MESSAGES.labels(parcel.lease.stage, parcel.topic).inc(parcel.messages)
    # 3. Publish. After a crash here, the next owner publishes the very same bytes.
    log.publish(outgoing := [message for parcel in parcels for message in parcel.outgoing])
    # 4. Acknowledge, so that they are not published again.
    for parcel in parcels:
        parcel.lease.acknowledge()

    metrics.STEP_SECONDS.labels(parcels[0].lease.stage).observe(time.monotonic() - parcels[0].began)
    for topic, count in Counter(message.topic for message in outgoing).items():
        metrics.PUBLISHED.labels(topic).inc(count)
    for topic, count in Counter(topic for parcel in parcels for topic in parcel.refused).items():
        metrics.DEAD_LETTERS.labels(topic).inc(count)


class Courier:
    """Delivers in order, while the worker goes on with other partitions.

    Nothing is under way once its `with` block is left.
    """

    def __init__(self, log: Log) -> None:
        self._log, self._thread = log, ThreadPoolExecutor(1)
        self._under_way: Future[None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._await_last()

    def send(self, parcels: list[Parcel], wait: bool) -> None:
        """Raises what went wrong with the ones before."""
        self._await_last()
        if wait:
            deliver(self._log, parcels)
        else:
            self._under_way = self._thread.submit(deliver, self._log, parcels)

    def _await_last(self) -> None:
        last, self._under_way = self._under_way, None
        if last:
            last.result()
