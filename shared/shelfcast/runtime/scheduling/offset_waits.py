"""How one stage waits for others, and how those learn that they are waited for.

The waiter leaves a short-lived request in Redis, so that the others do not let its messages linger.
If the request is lost or overwritten, the waiter only waits longer.
"""

import math
import threading
import time
from collections.abc import Sequence

from shelfcast.contracts import topics
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.scheduling import timing

_Offsets = dict[tuple[str, PartitionId], int]  # by stage and partition
_HurryRequest = list[tuple[str, PartitionId, int]]  # stage, partition, offset

_progress_published = threading.Condition()


def await_stage(
    kafka: KafkaClient, redis_client: RedisClient, stage: str, hurry: bool, only: Sequence[str] = ()
) -> int:
    """Waits as `await_offsets` does, for all of a stage's input that is in Kafka now.

    `only` narrows that to some of its topics.
    """
    ends = kafka.end_offsets(only or topics.STAGES[stage])
    wanted = {(stage, partition_id): end for partition_id, end in ends.items()}
    if hurry:
        request_hurry(redis_client, wanted)
    return await_offsets(redis_client, wanted)


def request_hurry(redis_client: RedisClient, wanted: _Offsets) -> None:
    """Tells the stages that their input up to these offsets is awaited."""
    request: _HurryRequest = [
        (stage, partition_id, offset) for (stage, partition_id), offset in wanted.items() if offset
    ]
    encoded = Codec().encode(request, compress=False)
    key = _request_key(redis_client)
    redis_client.connection.set(key, encoded, px=timing.AWAITED_OFFSETS_EXPIRY_MS)


def await_offsets(redis_client: RedisClient, wanted: _Offsets) -> int:
    """Waits until each stage has published all that follows from its input up to these offsets.

    It gives up if they stop getting nearer. It returns how many messages are left, so 0 is success.
    """
    wanted = {stage_partition: offset for stage_partition, offset in wanted.items() if offset}
    last_lag = None
    last_moved = time.monotonic()
    pause = timing.OFFSET_POLL_INTERVAL
    while True:
        lags = _lags(redis_client, wanted)
        wanted = {stage_partition: wanted[stage_partition] for stage_partition in lags}
        lag = sum(lags.values())
        if lag != last_lag:
            last_lag = lag
            last_moved = time.monotonic()
        if not lag or time.monotonic() > last_moved + timing.LONGEST_OFFSET_STALL:
            return lag
        pause = min(pause * timing.OFFSET_POLL_GROWTH, timing.LONGEST_OFFSET_POLL_INTERVAL)
        with _progress_published:
            _progress_published.wait(pause)


def wake_waiters() -> None:
    """After a commit, has the waiters in this process look again at once."""
    with _progress_published:
        _progress_published.notify_all()


class AwaitedOffsets:
    """The offsets up to which someone is waiting for one stage.

    A stage that lets its input linger consults this in `is_urgent`. It is cheap to ask often, since
    Redis is read at most once in `timing.OFFSET_POLL_INTERVAL`.
    """

    def __init__(self, redis_client: RedisClient, stage: str) -> None:
        self._redis_client = redis_client
        self._stage = stage
        self._offsets: dict[PartitionId, int] = {}
        self._read_at = -math.inf

    def offset(self, partition_id: PartitionId) -> int:
        """The messages before this one are waited for."""
        if time.monotonic() > self._read_at + timing.OFFSET_POLL_INTERVAL:
            self._offsets = self._read()
            self._read_at = time.monotonic()
        return self._offsets.get(partition_id, 0)

    def _read(self) -> dict[PartitionId, int]:
        stored = self._redis_client.connection.get(_request_key(self._redis_client))
        request = Codec().decode(_HurryRequest, stored) if stored else []
        return {
            partition_id: offset for stage, partition_id, offset in request if stage == self._stage
        }


def _lags(redis_client: RedisClient, wanted: _Offsets) -> _Offsets:
    """How many messages are left, for each of those that have not reached their offset."""
    published = redis_client.published_progress(list(wanted))
    return {
        stage_partition: offset - progress.offset
        for (stage_partition, offset), progress in zip(wanted.items(), published, strict=True)
        if progress.offset < offset
    }


def _request_key(redis_client: RedisClient) -> str:
    return f"{redis_client.settings.prefix}awaited"
