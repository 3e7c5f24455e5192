"""How one stage waits for others, and how those learn that they are waited for.

The waiter leaves a short-lived note in Redis. If that is lost or overwritten, it only waits longer.
"""

import math
import threading
import time

from shelfcast.contracts import topics
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.redis.redis_client import RedisClient
from shelfcast.runtime.scheduling import timing

_Note = list[tuple[str, PartitionId, int]]  # stage, partition, offset
_news = threading.Condition()


def await_stage(kafka: KafkaClient, redis_client: RedisClient, stage: str, hurry: bool) -> int:
    """Waits as `await_offsets` does, for all of a stage's input that is in Kafka now."""
    ends = kafka.ends(topics.STAGES[stage])
    wanted = {(stage, partition_id): end for partition_id, end in ends.items()}
    return await_offsets(redis_client, wanted, hurry)


def await_offsets(
    redis_client: RedisClient, wanted: dict[tuple[str, PartitionId], int], hurry: bool = True
) -> int:
    """Waits until each stage has published all that follows from its input up to these offsets.

    With `hurry` it tells the stages that they are awaited, and without, it writes nothing to Redis.
    It gives up if they stop getting nearer, and returns how many messages are then left.
    """
    wanted = {place: offset for place, offset in wanted.items() if offset}
    if hurry:
        note: _Note = [(*place, offset) for place, offset in wanted.items()]
        encoded = Codec().encode(note, fleeting=True)
        redis_client.connection.set(
            _key(redis_client), encoded, px=timing.AWAITED_OFFSETS_EXPIRY_MS
        )
    left, moved, pause = None, time.monotonic(), timing.OFFSET_POLL_INTERVAL
    while True:
        done = zip(wanted.items(), redis_client.published_progress(list(wanted)), strict=True)
        gaps = {place: end - progress.offset for (place, end), progress in done}
        wanted = {place: wanted[place] for place, gap in gaps.items() if gap > 0}
        if (waiting := sum(gaps[place] for place in wanted)) != left:
            left, moved = waiting, time.monotonic()
        if not waiting or time.monotonic() > moved + timing.LONGEST_OFFSET_STALL:
            return waiting
        with _news:
            _news.wait(
                pause := min(pause * timing.OFFSET_POLL_GROWTH, timing.LONGEST_OFFSET_POLL_INTERVAL)
            )


def wake_waiters() -> None:
    """After a delivery, has those in this process look again at once."""
    with _news:
        _news.notify_all()


class AwaitedOffsets:
    """What is asked of one stage."""

    def __init__(self, redis_client: RedisClient, stage: str) -> None:
        self._redis_client, self._stage = redis_client, stage
        self._offsets: dict[PartitionId, int] = {}
        self._looked_at = -math.inf

    def offset(self, partition_id: PartitionId) -> int:
        """The messages before this one are waited for."""
        if time.monotonic() > self._looked_at + timing.OFFSET_POLL_INTERVAL:
            stored = self._redis_client.connection.get(_key(self._redis_client))
            note = Codec().decode(_Note, stored) if stored else []
            self._offsets = {place: at for stage, place, at in note if stage == self._stage}
            self._looked_at = time.monotonic()
        return self._offsets.get(partition_id, 0)


def _key(redis_client: RedisClient) -> str:
    return f"{redis_client.settings.prefix}awaited"
