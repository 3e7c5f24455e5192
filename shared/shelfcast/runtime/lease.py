"""Redis: a worker's right to change the state behind one input partition.

All keys of a partition share a hash tag, so a commit is one script on one node of a cluster.
"""

import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any
from urllib.parse import urlsplit

import msgspec
from msgspec import Struct

from shelfcast.errors import ShelfcastError
from shelfcast.runtime.codec import FORMAT, Codec
from shelfcast.runtime.log import Outgoing, Source, Unreachable
from shelfcast.runtime.redis_client import check_address, connect
from shelfcast.settings import Settings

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


class Progress(Struct):
    """How far a stage has got with one partition."""

    offset: int  # of the next input message
    followed: dict[str, int] = {}  # the same, for each partition that the stage follows
    busy: bool = False  # work is left over
    format: int = FORMAT


class State:
    """One process's way into Redis."""

    def __init__(self, settings: Settings, patience: float = 60, steady: bool = False) -> None:
        """Connects on first use. `patience` is in seconds, and must suit the largest commit."""
        check_address(settings.redis)
        self.settings, self._patience, self._steady = settings, patience, steady
        self._scripts: dict[str, Any] = {}

    @cached_property
    def redis(self) -> Any:
        return connect(self.settings.redis, self._patience, self._steady)

    def run(self, script: str, keys: list[bytes], arguments: Sequence[str | bytes]) -> Any:
        if script not in self._scripts:
            self._scripts[script] = self.redis.register_script(script)
        return self._scripts[script](keys, arguments)

    @property
    def address(self) -> str:
        """Where Redis is, without any password."""
        url = urlsplit(self.settings.redis)
        return url.netloc.rpartition("@")[2] or url.path

    def unreachable(self, error: Exception) -> Unreachable:
        return Unreachable(f"Redis at {self.address} failed: {error}")

    def prepare(self) -> None:
        """Refuses state whose periods are numbered by another calendar."""
        key, ours = f"{self.settings.prefix}calendar", str(self.settings.calendar)
        stored = self.redis.get(key) or self.redis.set(key, ours, nx=True, get=True)
        if stored and (theirs := stored.decode()) != ours:
            raise ShelfcastError(
                f"Redis at {self.address} holds periods of a {theirs}; the settings say {ours}. "
                "Set them back, or start afresh under another SHELFCAST_PREFIX."
            )

    def tag(self, stage: str, source: Source) -> bytes:
        return f"{{{self.settings.prefix}{stage}:{source}}}".encode()

    def published(self, places: Sequence[tuple[str, Source]]) -> list[Progress]:
        """For each stage and partition, the progress whose output is all in Kafka."""
        with self.redis.pipeline(transaction=False) as pipeline:
            for stage, source in places:
                pipeline.hget(self.tag(stage, source), "published")
            return [read_progress(stored) or Progress(0) for stored in pipeline.execute()]


class Lease:
    """Taking one out voids any other.

    Its token changes with every commit, so a commit is also refused when Redis has lost the last.
    """

    def __init__(self, state: State, stage: str, source: Source) -> None:
        self._state, self.stage, self.tag = state, stage, state.tag(stage, source)
        read_progress(state.redis.hget(self.tag, "progress"))  # a newer format stays untouched
        self._token = secrets.token_hex(8)
        progress, outbox = state.run(_CLAIM, [self.tag], [self._token])
        self.progress = read_progress(progress)
        self.acknowledged: Progress | None = None
        self.unpublished = Codec().decode(list[Outgoing], outbox) if outbox else None

    def commit(self, progress: Progress, writes: Iterable[Write], outbox: list[Outgoing]) -> None:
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
        if not self._state.run(_COMMIT, keys, arguments):
            raise Fenced
        self._token, self.progress, self.unpublished = token, progress, outbox

    @contextmanager
    def reading(self) -> Iterator[None]:
        """What another worker has written since may look damaged. Then this raises Fenced."""
        try:
            yield
        except ShelfcastError:
            if self._state.redis.hget(self.tag, "token") != self._token.encode():
                raise Fenced from None
            raise

    def acknowledge(self) -> None:
        """Notes that the pending output is in Kafka."""
        if not self._state.run(_ACKNOWLEDGE, [self.tag], [self._token]):
            raise Fenced
        self.unpublished, self.acknowledged = None, self.progress


def read_progress(stored: bytes | None) -> Progress | None:
    if stored is None:
        return None
    if (found := msgspec.json.decode(stored)["format"]) > FORMAT:
        raise ShelfcastError(
            f"the state in Redis has format {found}, and this release reads up to {FORMAT}. "
            "Upgrade Shelfcast; nothing was changed."
        )
    return msgspec.json.decode(stored, type=Progress)
