"""A worker's right to change the state behind one input partition.

All keys of a partition begin with its hash tag, so a commit is one script on one node of a cluster.
The tag alone is the key of a hash with these fields:

- `token` is what the next commit must present.
- `progress` is the `Progress` of the last commit.
- `outbox` is the output of the last commit, until that is known to be in Kafka.
- `published` is the last `progress` whose output is all in Kafka.
- `copied` and `copier` are there while `partition_copy` reads the partition.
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

SET = b"SET"
APPEND = b"APPEND"
DELETE = b"DEL"
Write = tuple[bytes, bytes, bytes | Callable[[], bytes]]  # command, key, and value or its maker

UNCOPIED = b"uncopied"  # follows the tag in the key of the set that a copy has yet to read

_TOKEN_BYTES = 8

# With a shebang, Redis refuses a script up front when memory is full, and never halfway through.
# In each script, KEYS[1] is the partition's hash, and ARGV[1] is a token.

# ARGV[2] to ARGV[4] are the next token, the progress and the output. After them come a command
# and a value for each key from the third. KEYS[2] is the set of uncopied keys. Redis checks a right
# only when a script uses it, and undoes nothing, so the rights are checked before the first write.
_COMMIT = """#!lua
local token, copied = unpack(redis.call('HMGET', KEYS[1], 'token', 'copied'))
if token ~= ARGV[1] then return 0 end
for _, call in ipairs({{'SET', KEYS[1], ''}, {'APPEND', KEYS[1], ''}, {'DEL', KEYS[1]},
                       {'HSET', KEYS[1], '', ''}}) do
    if redis.acl_check_cmd and not redis.acl_check_cmd(unpack(call)) then
        return redis.error_reply('NOPERM this user may not run ' .. call[1])
    end
end
local is_copied = copied == token
for i = 3, #KEYS do
    local command = ARGV[2 * i - 1]
    if command == 'DEL' then redis.call('DEL', KEYS[i])
    else redis.call(command, KEYS[i], ARGV[2 * i]) end
    is_copied = is_copied and type(redis.pcall('SADD', KEYS[2], KEYS[i])) == 'number'
end
if is_copied then redis.call('HSET', KEYS[1], 'copied', ARGV[2]) end
redis.call('HSET', KEYS[1], 'token', ARGV[2], 'progress', ARGV[3], 'outbox', ARGV[4])
return 1
"""

# It works on a full Redis too, where it frees the memory of the output.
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
    """The right to commit for one stage and partition. Taking one out voids any other.

    A worker takes one out for each partition that Kafka assigns it. A lease never expires, so its
    safety rests on no clock: a worker that was only paused finds out at its next commit, which
    raises `Fenced` and changes nothing. The token changes with every commit, so a commit is also
    refused when Redis has lost the one before.
    """

    def __init__(self, redis_client: RedisClient, stage: str, partition_id: PartitionId) -> None:
        self._redis_client = redis_client
        self.stage = stage
        self.tag = redis_client.tag(stage, partition_id)
        # This raises for state of a newer format, before the claim has touched it.
        read_progress(redis_client.connection.hget(self.tag, "progress"))
        self._token = secrets.token_hex(_TOKEN_BYTES)
        progress, outbox = redis_client.run(_CLAIM, [self.tag], [self._token])
        self.progress = read_progress(progress)  # of the last commit, by any owner
        self.acknowledged: Progress | None = None  # the last that this lease has acknowledged
        self.unpublished = Codec().decode(list[OutgoingRecord], outbox) if outbox else None

    def commit(
        self, progress: Progress, writes: Iterable[Write], outbox: list[OutgoingRecord]
    ) -> None:
        """State, offset and pending output enter Redis together, or not at all."""
        next_token = secrets.token_hex(_TOKEN_BYTES)
        keys = [self.tag, self.tag + UNCOPIED]
        arguments: list[str | bytes] = [
            self._token,
            next_token,
            msgspec.json.encode(progress),
            Codec().encode(outbox, compress=False),
        ]
        for command, key, value in writes:
            keys.append(key)
            arguments += (command, value() if callable(value) else value)
        if not self._redis_client.run(_COMMIT, keys, arguments):
            raise Fenced
        self._token = next_token
        self.progress = progress
        self.unpublished = outbox

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Wraps a step, so that an error in reading becomes `Fenced` if the lease is void.

        What a later owner has written may look damaged, for example by naming a SKU that this
        worker has not met. That is no reason to stop the service.
        """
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
        self.unpublished = None
        self.acknowledged = self.progress
