"""Redis: a worker's right to change the state behind one input partition.

All keys of a partition share a hash tag, so a commit is one script on one node of a cluster.
"""

import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import msgspec

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.codec import Codec
from shelfcast.runtime.kafka.records import OutgoingRecord, PartitionId
from shelfcast.runtime.redis.progress import Progress, read_progress
from shelfcast.runtime.redis.redis_client import RedisClient

SET, APPEND, DELETE = b"SET", b"APPEND", b"DEL"
Write = tuple[bytes, bytes, bytes | Callable[[], bytes]]  # command, key, and value or its maker

# With a shebang, Redis refuses a script up front when memory is full, and never halfway through.
_COMMIT = """#!lua
if redis.call('HGET', KEYS[1], 'token') ~= ARGV[1] then return 0 end
for i = 2, #KEYS do
    local command = ARGV[2 * i + 1]
    if command == 'DEL' then redis.call('DEL', KEYS[i])
    else redis.call(command, KEYS[i], ARGV[2 * i + 2]) end
end
redis.call('HSET', KEYS[1], 'token', ARGV[2], 'progress', ARGV[3], 'outbox', ARGV[4])
return 1
"""
_ACKNOWLEDGE = """#!lua flags=allow-oom
if redis.call('HGET', KEYS[1], 'token') ~= ARGV[1] then return 0 end
redis.call('HDEL', KEYS[1], 'outbox')
redis.call('HSET', KEYS[1], 'published', redis.call('HGET', KEYS[1], 'progress'))
return 1
"""
_CLAIM = """#!lua
redis.call('HSET', KEYS[1], 'token', ARGV[1])
return redis.call('HMGET', KEYS[1], 'progress', 'outbox')
"""


class Fenced(Exception):
    """Another worker has claimed the partition, or Redis has gone back in time."""


class Lease:
    """Taking one out voids any other.

    Its token changes with every commit, so a commit is also refused when Redis has lost the last.
    """

    def __init__(self, redis_client: RedisClient, stage: str, partition_id: PartitionId) -> None:
        self._redis_client, self.stage, self.tag = (
            redis_client,
            stage,
            redis_client.tag(stage, partition_id),
        )
        read_progress(
            redis_client.connection.hget(self.tag, "progress")
        )  # a newer format stays untouched
        self._token = secrets.token_hex(8)
        progress, outbox = redis_client.run(_CLAIM, [self.tag], [self._token])
        self.progress = read_progress(progress)
        self.acknowledged: Progress | None = None
        self.unpublished = Codec().decode(list[OutgoingRecord], outbox) if outbox else None

    def commit(
        self, progress: Progress, writes: Iterable[Write], outbox: list[OutgoingRecord]
    ) -> None:
        """State, offset and pending output enter Redis together, or not at all."""
        token = secrets.token_hex(8)
        keys = [self.tag]
        arguments: list[str | bytes] = [
            self._token,
            token,
            msgspec.json.encode(progress),
            Codec().encode(outbox, fleeting=True),
        ]
        for command, key, value in writes:
            keys.append(key)
            arguments += command, value() if callable(value) else value
        if not self._redis_client.run(_COMMIT, keys, arguments):
            raise Fenced
        self._token, self.progress, self.unpublished = token, progress, outbox

    @contextmanager
    def reading(self) -> Iterator[None]:
        """What another worker has written since may look damaged. Then this raises Fenced."""
        try:
            yield
        except ShelfcastError:
            if self._redis_client.connection.hget(self.tag, "token") != self._token.encode():
                raise Fenced from None
            raise

    def acknowledge(self) -> None:
        """Notes that the pending output is in Kafka."""
        if not self._redis_client.run(_ACKNOWLEDGE, [self.tag], [self._token]):
            raise Fenced
        self.unpublished, self.acknowledged = None, self.progress
