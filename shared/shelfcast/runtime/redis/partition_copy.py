"""Copies partitions' state out of Redis while their workers go on, and puts such a copy back.

A copy must be the state of one commit, but reading it takes many requests. So the keys that are
yet to be read are kept in a set, to which each commit adds the keys that it changes. Whenever that
set is empty, the values last read are those of the last commit.

A commit does so only if the field `copied` holds its token, and then passes the next token on to
that field. So the two differ after a new owner's claim or a commit of an older release, either of
which spoils the copy.
"""

import secrets
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from typing import Any

from shelfcast.runtime.errors import Unreachable
from shelfcast.runtime.redis.lease import DELETE, SET, UNCOPIED, Lease
from shelfcast.runtime.redis.progress import Progress, read_progress
from shelfcast.runtime.redis.redis_client import RedisClient, node_holding, primaries
from shelfcast.runtime.redis.store import LOADING, SKU_DICTIONARY

# Values by what follows the tag in their keys. A later page overrides, and None deletes.
StatePage = dict[bytes, bytes | None]

_PAGE_BYTES = 4_000_000
_KEYS_PER_SCAN = 10_000
_FEWEST_KEYS_PER_READ = 4
_MOST_KEYS_PER_READ = 4096
_LONGEST_PUBLISHING = 35  # seconds, which is more than Kafka's producer waits
_POLL_INTERVAL = 0.001  # seconds

# KEYS are the partition's hash and its set of uncopied keys. ARGV[1] names the copier.
_BEGIN = """#!lua
redis.call('UNLINK', KEYS[2])
redis.call('HSET', KEYS[1], 'copier', ARGV[1], 'copied', redis.call('HGET', KEYS[1], 'token') or '')
"""

_END = """#!lua flags=allow-oom
if redis.call('HGET', KEYS[1], 'copier') ~= ARGV[1] then return end
redis.call('UNLINK', KEYS[2])
redis.call('HDEL', KEYS[1], 'copier', 'copied')
"""

# Nothing, if the copy is spoiled. Otherwise the progress, whether its output is unpublished, and
# up to ARGV[2] keys to read.
_NEXT = """#!lua flags=allow-oom
local copier, copied, token, progress =
    unpack(redis.call('HMGET', KEYS[1], 'copier', 'copied', 'token', 'progress'))
if copier ~= ARGV[1] or copied ~= (token or '') then return end
return {progress, redis.call('HEXISTS', KEYS[1], 'outbox'), redis.call('SPOP', KEYS[2], ARGV[2])}
"""


class PartitionCopier:
    """Copies the partitions with these tags, inside a `with` block. A later copier spoils it."""

    def __init__(self, redis_client: RedisClient, tags: Iterable[bytes]) -> None:
        self.progress: dict[bytes, Progress] = {}  # of each copy that is complete
        self._prefix = redis_client.settings.prefix
        self._redis = redis_client.connection  # one for all of a copy, even across a failover
        self._tags = set(tags)
        self._name = secrets.token_hex(8)

    def __enter__(self) -> "PartitionCopier":
        with ExitStack() as on_failure:
            on_failure.push(self)
            for tag in self._tags:
                self._run(_BEGIN, tag)
            for server in primaries(self._redis):
                self._list_keys(server)
            on_failure.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        for tag in self._tags:
            self._run(_END, tag)

    def pages(self, tag: bytes) -> Iterator[StatePage]:
        """The state of a commit whose output is all in Kafka. Its progress is noted at the end."""
        server = node_holding(self._redis, tag)
        page: StatePage = {}
        page_bytes = 0
        count = _FEWEST_KEYS_PER_READ
        while keys := self._next_keys(tag, count):
            values = server.mget(keys)
            page.update(zip((key.removeprefix(tag) for key in keys), values, strict=True))
            read_bytes = sum(map(len, keys)) + sum(map(len, filter(None, values)))
            page_bytes += read_bytes
            fitting = len(keys) * _PAGE_BYTES // read_bytes
            count = max(min(fitting, 2 * count, _MOST_KEYS_PER_READ), _FEWEST_KEYS_PER_READ)
            if page_bytes > _PAGE_BYTES:
                yield page
                page = {}
                page_bytes = 0
        if page:
            yield page

    def _list_keys(self, server: Any) -> None:
        """One scan serves all partitions, since a scan visits every key whatever its pattern."""
        pattern = "{" + self._prefix + "*}?*"
        for keys in _in_lists(server.scan_iter(pattern, _KEYS_PER_SCAN, "string")):
            by_tag = defaultdict(list)
            for key in keys:
                by_tag[key[: key.index(b"}") + 1]].append(key)
            for tag in self._tags & by_tag.keys():
                server.sadd(tag + UNCOPIED, *by_tag[tag])

    def _next_keys(self, tag: bytes, count: int) -> list[bytes]:
        """Some keys to read, or none once the copy is complete."""
        deadline = time.monotonic() + _LONGEST_PUBLISHING
        while answer := self._run(_NEXT, tag, str(count)):
            progress, is_unpublished, keys = answer
            if keys:
                return keys
            if not is_unpublished:
                self.progress[tag] = read_progress(progress) or Progress(0)
                self._run(_END, tag)
                return []
            if time.monotonic() > deadline:
                raise Unreachable(f"{tag.decode()} has output to publish. Is its service running?")
            time.sleep(_POLL_INTERVAL)
        raise Unreachable(f"{tag.decode()} changed hands while it was being copied")

    def _run(self, script: str, tag: bytes, *arguments: str) -> Any:
        return self._redis.eval(script, 2, tag, tag + UNCOPIED, self._name, *arguments)


def put_back(
    redis_client: RedisClient, lease: Lease, pages: Iterable[StatePage], progress: Progress
) -> None:
    """Replaces the partition's state with a copy. Until the last commit, it has no progress.

    So if this is interrupted, the next owner begins it again.
    """
    tag = lease.tag
    dictionary_key = tag + SKU_DICTIONARY
    lease.commit(Progress(0), [(SET, dictionary_key, LOADING)], [])
    lease.acknowledge()
    server = node_holding(redis_client.connection, tag)
    for keys in _in_lists(server.scan_iter(tag + b"?*", _KEYS_PER_SCAN)):
        lease.commit(Progress(0), [(DELETE, key, b"") for key in keys if key != dictionary_key], [])
    dictionary = None
    for page in pages:
        dictionary = page.pop(SKU_DICTIONARY, dictionary)
        lease.commit(Progress(0), [_write(tag + name, value) for name, value in page.items()], [])
    lease.commit(progress, [_write(dictionary_key, dictionary)], [])
    lease.acknowledge()


def _write(key: bytes, value: bytes | None) -> tuple[bytes, bytes, bytes]:
    return (DELETE, key, b"") if value is None else (SET, key, value)


def _in_lists(keys: Iterator[bytes]) -> Iterator[list[bytes]]:
    while some := list(islice(keys, _KEYS_PER_SCAN)):
        yield some
