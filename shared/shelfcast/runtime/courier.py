"""Makes the result of a step count. This is the only commit path."""

import time
from collections import Counter
from collections.abc import Iterable
from concurrent import futures
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self

from shelfcast.runtime import metrics
from shelfcast.runtime.awaiting import wake_waiters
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
    wake_waiters()

    metrics.STEP_SECONDS.labels(parcels[0].lease.stage).observe(time.monotonic() - parcels[0].began)
    for topic, count in Counter(message.topic for message in outgoing).items():
        metrics.PUBLISHED.labels(topic).inc(count)
    for topic, count in Counter(topic for parcel in parcels for topic in parcel.refused).items():
        metrics.DEAD_LETTERS.labels(topic).inc(count)


class Courier:
    """Delivers in order, while the worker goes on.

    Whoever waits for a delivery gets its error. Nothing is under way once the `with` block is left.
    """

    def __init__(self, log: Log) -> None:
        self._log, self._thread = log, ThreadPoolExecutor(1)
        self._under_way: Future[None] | None = None
        self._changing: set[bytes] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.finish()

    def send(self, parcels: list[Parcel], wait: bool) -> None:
        self.finish()
        if wait:
            deliver(self._log, parcels)
        else:
            self._changing = {key for parcel in parcels for _, key, _ in parcel.writes}
            self._under_way = self._thread.submit(deliver, self._log, parcels)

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
